//! Which methods and rules fit a problem, and which `auto` picks.

use tamis_problem::{Error, Penalty, Problem, Result};
use tamis_rules::{Rule, Screen, is_smooth};

use crate::Method;

pub(crate) fn method(asked: Method, problem: &Problem) -> Result<Method> {
    match asked {
        Method::Auto => Ok(Method::Forest),
        _ if fits(asked, problem) => Ok(asked),
        _ => {
            let fitting = Method::ALL.iter().filter(|&&method| fits(method, problem));
            Err(unfit("method", asked.name(), problem, fitting.map(|method| method.name())))
        }
    }
}

fn fits(method: Method, problem: &Problem) -> bool {
    match method {
        Method::Auto | Method::Forest => true,
        Method::Mm | Method::Lbfgsb => is_smooth(problem),
        Method::Fista | Method::Cd => is_smooth(problem) && problem.penalty() == Penalty::L2,
    }
}

/// The rule to screen with, if any. The forest method is faster without one.
pub(crate) fn rule<'r>(
    named: &'r Screen,
    custom: Option<&'r dyn Rule>,
    method: Method,
    problem: &Problem,
) -> Result<Option<&'r dyn Rule>> {
    let fits = |rule: &dyn Rule| is_smooth(problem) && rule.fits(problem);
    let rule = match (custom, named) {
        (Some(custom), _) => custom,
        (None, Screen::None) => return Ok(None),
        (None, Screen::Auto) if method == Method::Forest || !fits(named) => return Ok(None),
        (None, named) => named,
    };
    if fits(rule) {
        return Ok(Some(rule));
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
