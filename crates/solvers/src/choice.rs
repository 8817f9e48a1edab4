//! Which methods and rules fit a problem, and which `auto` picks.

use tamis_problem::{Error, Penalty, Problem, Regulariser, Result};
use tamis_rules::{Rule, Screen, is_smooth};

use crate::{Method, StorePlan};

/// `auto` takes the first of these that fits.
const DEFAULTS: [Method; 4] = [Method::Forest, Method::Newton, Method::Sinkhorn, Method::Mm];

/// From this many pairs on, passes over two clouds are faster than storing their kernel and their plan.
const IMPLICIT_FROM: u64 = 1 << 21;

pub(crate) fn method(asked: Method, problem: &Problem) -> Result<Method> {
    let wanted = if asked == Method::Auto { &DEFAULTS[..] } else { &[asked] };
    if let Some(&method) = wanted.iter().find(|&&method| fits(method, problem)) {
        return Ok(method);
    }
    match problem.concave() {
        Some(_) if !fits(Method::Mm, problem) => Err(Error::Unsupported {
            what: "a concave cost needs the kl or l2 penalty on both sides, and no regulariser",
        }),
        _ => {
            let fitting = Method::ALL.iter().filter(|&&method| fits(method, problem));
            Err(unfit("method", asked.name(), problem, fitting.map(|method| method.name())))
        }
    }
}

fn fits(method: Method, problem: &Problem) -> bool {
    let regulariser = problem.regulariser().map(|(regulariser, _)| regulariser);
    let (is_plain, is_quadratic) = (is_plain(problem), regulariser == Some(Regulariser::L2));
    let is_entropic = regulariser.is_some() && !is_quadratic;
    let [is_kl, is_l2] = [Penalty::Kl, Penalty::L2]
        .map(|penalty| is_smooth(problem) && problem.penalty() == penalty);
    match method {
        Method::Auto => true,
        Method::Schur => false,
        _ if problem.concave().is_some() => {
            method == Method::Mm && regulariser.is_none() && (is_kl || is_l2)
        }
        Method::Forest => is_plain,
        Method::Fista | Method::Cd => is_plain && is_l2,
        Method::Lbfgsb => is_plain && (is_kl || is_l2),
        Method::Mm => (is_kl && !is_quadratic) || (is_l2 && !is_entropic),
        Method::Newton => is_quadratic,
        Method::Gem | Method::GemRuot => is_quadratic && is_kl,
        Method::GemOt | Method::Ipot => is_plain && problem.is_balanced(),
        Method::Sinkhorn => is_entropic,
        Method::Screenkhorn => is_entropic && problem.is_balanced(),
    }
}

/// Refuses an implicit plan where there is none.
pub(crate) fn check_implicit(method: Method, problem: &Problem) -> Result<()> {
    let what = match method {
        Method::Sinkhorn if problem.mass().is_some() => "a plan of a fixed mass must be stored",
        Method::Sinkhorn => return Ok(()),
        _ if fits(Method::Sinkhorn, problem) => {
            "only the method `sinkhorn` can do without storing the plan"
        }
        _ => {
            "only a plan under the kl or entropy regulariser need not be stored; the others are sparse"
        }
    };
    Err(Error::Unsupported { what })
}

/// Whether to try an implicit plan first.
pub(crate) fn is_implicit(store: StorePlan, method: Method, problem: &Problem) -> Result<bool> {
    let cost = problem.cost();
    let is_faster = cost.storage().clouds().is_some() && cost.entries() >= IMPLICIT_FROM;
    match store {
        StorePlan::Auto => Ok(is_faster && check_implicit(method, problem).is_ok()),
        StorePlan::Yes => Ok(false),
        StorePlan::No => check_implicit(method, problem).map(|()| true),
    }
}

pub(crate) fn is_plain(problem: &Problem) -> bool {
    problem.regulariser().is_none() && problem.concave().is_none()
}

/// How a method comes to work on fewer entries.
#[derive(Clone, Copy)]
pub(crate) enum Shrinking<'r> {
    None,
    Rule(&'r dyn Rule),
    WorkingSet,
}

impl<'r> Shrinking<'r> {
    pub fn rule(self) -> Option<&'r dyn Rule> {
        if let Self::Rule(rule) = self { Some(rule) } else { None }
    }
}

/// The forest method has working sets of its own, and is faster without a rule.
pub(crate) fn shrinking<'r>(
    named: &'r Screen,
    custom: Option<&'r dyn Rule>,
    problem: &Problem,
) -> Result<Shrinking<'r>> {
    let fits = |rule: &dyn Rule| is_plain(problem) && is_smooth(problem) && rule.fits(problem);
    let rule = match (custom, named) {
        (Some(custom), _) => custom,
        (None, Screen::Auto | Screen::WorkingSet) if fits(named) => {
            return Ok(Shrinking::WorkingSet);
        }
        (None, Screen::Auto | Screen::None) => return Ok(Shrinking::None),
        (None, named) => named,
    };
    if fits(rule) {
        return Ok(Shrinking::Rule(rule));
    }
    let fitting = Screen::ALL
        .iter()
        .filter(|&rule| matches!(rule, Screen::Auto | Screen::None) || fits(rule));
    Err(unfit("screening rule", rule.name(), problem, fitting.map(|rule| Screen::name(*rule))))
}

fn unfit(
    argument: &'static str,
    name: &str,
    problem: &Problem,
    choices: impl Iterator<Item = &'static str>,
) -> Error {
    Error::Unfit {
        argument,
        name: name.to_owned(),
        problem: problem.describe(),
        choices: choices.collect(),
    }
}
