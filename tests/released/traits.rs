//! The standard traits of every public type, the automatic ones included. Compiling is the test.

use std::error::Error as StdError;
use std::fmt::{Debug, Display};
use std::str::FromStr;

use tamis_duals as duals;
use tamis_io as io;
use tamis_problem as problem;
use tamis_rules as rules;

macro_rules! implement {
    ([$($bounds:tt)+]: $($kind:ty),+ $(,)?) => {{
        fn check<T: $($bounds)+>() {}
        $(check::<$kind>();)+
    }};
}

#[test]
fn enums_of_choices() {
    implement!([Copy + Debug + Eq + Send + Sync + Display + FromStr<Err = tamis::Error>]:
        tamis::Metric, tamis::Penalty, tamis::Regulariser, tamis::Screen, tamis::Method,
        tamis::GemSchedule, tamis::Status, tamis::PathEngine, io::Delimiter, io::Decimal,
        io::Encoding);
    implement!([Copy + Debug + Eq + Send + Sync]:
        tamis::Side, tamis::Order, duals::Projection, rules::Cut, rules::Shape, io::Setting);
}

#[test]
fn small_records() {
    implement!([Copy + Debug + PartialEq + Send + Sync]:
        tamis::Concave, tamis::ScreenkhornReport, tamis::CurvePoint, tamis::Segment, tamis::Stay,
        duals::Entry);
    implement!([Copy + Debug + Send + Sync]:
        tamis::Progress, duals::Quota, rules::Region, io::TextOptions);
}

#[test]
fn data() {
    implement!([Clone + Debug + PartialEq + Send + Sync]:
        tamis::Plan, tamis::Potentials, tamis::Path);
    implement!([Clone + Debug + Send + Sync]:
        tamis::Cost, tamis::DenseMatrix, tamis::Problem, tamis::ProblemBuilder, problem::Marginal,
        problem::Survivors, duals::Boxes, duals::Certificate, duals::Snapshot, rules::Ellipse,
        tamis::Settings, tamis::SettingsBuilder, tamis::Solution, tamis::PathSettings,
        tamis::PathSettingsBuilder, tamis::RhoSweep, io::Table<Vec<f64>>, io::Matrix,
        io::Description, io::Destination, io::PlanFile, io::VectorFile);
    implement!([Debug + Send + Sync]: io::StagedFile);
    implement!([Send + Sync]: rules::Bounds);
    implement!([Iterator<Item = tamis::Segment> + Send + Sync]: tamis::PathTracer);
}

#[test]
fn errors() {
    implement!([StdError + Send + Sync + 'static]: tamis::Error, io::Error, io::Cause, io::Doubt);
    implement!([Clone + PartialEq]: tamis::Error);
    implement!([Clone + Eq]: io::Doubt);
}

/// A value that borrows for longer must serve where a shorter borrow is wanted.
#[test]
fn lifetimes_shorten() {
    fn check<'a>(
        matrix: tamis::DenseMatrix<'static>,
        cost: tamis::Cost<'static>,
        builder: tamis::ProblemBuilder<'static>,
        problem: tamis::Problem<'static>,
    ) -> (tamis::DenseMatrix<'a>, tamis::Cost<'a>, tamis::ProblemBuilder<'a>, tamis::Problem<'a>)
    {
        (matrix, cost, builder, problem)
    }
    let _ = check;
}
