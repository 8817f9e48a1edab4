//! The re-exports and the standard traits of the new types. Compiling is the test.

use std::fmt::{Debug, Display};
use std::str::FromStr;

macro_rules! implement {
    ([$($bounds:tt)+]: $($kind:ty),+ $(,)?) => {{
        fn check<T: $($bounds)+>() {}
        $(check::<$kind>();)+
    }};
}

macro_rules! same_types {
    ($inner:ident: $($name:ident $(<$life:lifetime>)?),+ $(,)?) => {
        $(let _: fn(tamis::$name $(<$life>)?) -> $inner::$name $(<$life>)? = |same| same;)+
    };
}

#[test]
fn the_re_exports_are_the_same_items() {
    same_types!(tamis_problem: Reference<'static>);
    same_types!(tamis_solvers: Batch<'static>, Gradients<'static>, Phase, PlanGradients);
    same_types!(tamis_gromov: Barycenter, BarycenterProblem<'static>, Descent<'static>);
    same_types!(tamis_gromov: DescentStatus, GromovProblem<'static>, GromovSolution, Space<'static>);
    let _: fn(Box<dyn tamis::DescentObserver>) -> Box<dyn tamis_gromov::DescentObserver> =
        |same| same;
    let _: [fn(&[tamis::Problem], &tamis::Settings) -> Vec<tamis::Result<tamis::Solution>>; 2] =
        [tamis::solve_batch, tamis_solvers::solve_batch];
}

#[test]
fn the_standard_traits() {
    implement!([Copy + Debug + Eq + Send + Sync + Display + FromStr<Err = tamis::Error>]:
        tamis::Phase, tamis::DescentStatus);
    implement!([Copy + Debug + Send + Sync]: tamis_problem::Line);
    implement!([Copy + Send + Sync]: tamis::Batch, tamis::Descent, tamis_io::Explorer);
    implement!([Default]: tamis::Descent, tamis_io::Selection);
    implement!([Clone + Debug + Send + Sync]:
        tamis::Reference, tamis::PlanGradients, tamis::Space, tamis::GromovProblem,
        tamis::GromovSolution, tamis::BarycenterProblem, tamis::Barycenter, tamis_io::Input,
        tamis_io::Points, tamis_io::Selection);
    implement!([Debug + Send + Sync]: tamis_rules::Strips);
    implement!([Send + Sync]: tamis::Gradients);
}

/// A value that borrows for longer must serve where a shorter borrow is wanted.
#[test]
fn lifetimes_shorten() {
    macro_rules! shorten {
        ($($inner:ident::$name:ident),+) => {$({
            fn check<'a>(longer: $inner::$name<'static>) -> $inner::$name<'a> {
                longer
            }
        })+};
    }
    shorten!(tamis::Reference, tamis::Space, tamis::GromovProblem, tamis::BarycenterProblem);
    shorten!(tamis::Batch, tamis::Descent, tamis::Gradients, tamis_problem::Line);
    shorten!(tamis_io::Input, tamis_io::Explorer, tamis_rules::Strips);
}
