//! Which starts the forest method tries, and in which order.
//!
//! A start either leads pivots to the optimum or gives up, and the next one is then tried. The last of
//! every list cannot give up.

use super::tuning::Tuning;
use crate::Phase;

/// All that the choice depends on.
#[derive(Clone, Copy, Debug)]
pub(super) struct Outline {
    /// Sources and targets together.
    pub nodes: usize,
    /// The points of the smaller side per point of the larger.
    pub aspect: f64,
    /// Whether points that are near in order are near in space.
    pub is_sorted: bool,
    pub is_graph: bool,
    /// Whether the points are on a line, and a side is smooth.
    pub is_line: bool,
    pub has_warm_start: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Start {
    /// Newton's method on a line, and pivots. They give up once they have taken as long as the interior
    /// method would.
    Line,
    /// Pivots on a grid and on ever coarser ones. They give up unless the problem is balanced, and has
    /// squared distances between two grids.
    Grid,
    /// A flow on a network. It gives up if the costs have none, or if the reach is under this many of
    /// the network's spacings.
    Network { least_reach: f64 },
    /// Scaling from the coarse levels' potentials, and pivots. They give up unless the penalty is KL at a
    /// modest rho, or once the pivots have taken as long as the interior method would.
    Scaling,
    /// Proximal stages and pivots. They give up if the trees will be large, or once they have taken as
    /// long as the interior method would.
    PivotsOnBudget(Origin),
    /// Interior-point steps from these potentials and flows. They give up if they make no progress.
    Interior(Origin),
    /// Proximal stages and pivots, however long they take.
    Pivots(Origin),
}

/// Where the first potentials and flows come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Origin {
    WarmStart,
    CoarseLevels,
}

/// How the coarse levels are made and solved.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Levels {
    /// Random samples, by proximal stages.
    Proximal,
    /// Runs of points, by the interior method, whose potentials are smoother.
    Interior,
    /// The same on sorted points, where a run is compact, so that its flows are a good start too.
    Lifted,
}

pub(super) fn levels(Outline { nodes, is_sorted, .. }: Outline, tuning: &Tuning) -> Levels {
    let least = if is_sorted { tuning.large_sorted_from } else { tuning.large_from };
    match nodes >= least || tuning.first_phase == Some(Phase::Interior) {
        true if is_sorted => Levels::Lifted,
        true => Levels::Interior,
        false => Levels::Proximal,
    }
}

pub(super) fn starts(outline: Outline, tuning: &Tuning) -> Vec<Start> {
    use Origin::{CoarseLevels, WarmStart};
    use Start::{Grid, Interior, Line, Network, Pivots, PivotsOnBudget, Scaling};

    let origin = if outline.has_warm_start { WarmStart } else { CoarseLevels };
    if outline.is_graph || tuning.first_phase == Some(Phase::Network) {
        return vec![Network { least_reach: 0.0 }, Pivots(origin)];
    }
    // Many points against a few make large trees at any rho, and a network with too many arcs.
    let is_lopsided = outline.aspect < tuning.lopsided_below;
    let is_free = !outline.has_warm_start && tuning.first_phase.is_none();
    let by_structure = is_free.then_some(if outline.is_line { Line } else { Grid });
    let may_route = outline.nodes >= tuning.network_from && !is_lopsided;
    let network = |least_reach| may_route.then_some(Network { least_reach });
    let may_pivot_first =
        outline.has_warm_start || !(is_lopsided || tuning.first_phase == Some(Phase::Interior));
    let list = match levels(outline, tuning) {
        Levels::Proximal => {
            vec![by_structure, network(tuning.large_trees_from), Some(Pivots(origin))]
        }
        Levels::Interior | Levels::Lifted => vec![
            by_structure,
            network(tuning.large_fine_trees_from()),
            (may_pivot_first && !outline.has_warm_start).then_some(Scaling),
            may_pivot_first.then_some(PivotsOnBudget(origin)),
            network(tuning.large_trees_from),
            outline.has_warm_start.then_some(Interior(WarmStart)),
            Some(Interior(CoarseLevels)),
            Some(Pivots(CoarseLevels)),
        ],
    };
    list.into_iter().flatten().collect()
}

#[cfg(test)]
mod tests {
    use super::Origin::{CoarseLevels as Coarse, WarmStart as Warm};
    use super::Start::{Grid, Interior, Line, Network, Pivots, PivotsOnBudget, Scaling};
    use super::*;

    #[test]
    fn each_kind_of_problem_has_its_list() {
        let small = Outline {
            nodes: 200,
            aspect: 1.0,
            is_sorted: false,
            is_graph: false,
            is_line: false,
            has_warm_start: false,
        };
        let large = Outline { nodes: 40_000, is_sorted: true, ..small };
        let [first, second, any] = [40.0, 10.0, 0.0].map(|least_reach| Network { least_reach });
        let by_interior = [Interior(Coarse), Pivots(Coarse)];
        let cold =
            [first, Scaling, PivotsOnBudget(Coarse), second, Interior(Coarse), Pivots(Coarse)];
        let table = [
            (small, None, vec![Grid, Pivots(Coarse)]),
            (Outline { has_warm_start: true, ..small }, None, vec![Pivots(Warm)]),
            (Outline { nodes: 2000, ..small }, None, vec![Grid, second, Pivots(Coarse)]),
            (large, None, [&[Grid][..], &cold].concat()),
            (Outline { is_sorted: false, ..large }, None, [&[Grid][..], &cold].concat()),
            (Outline { is_line: true, ..large }, None, [&[Line][..], &cold].concat()),
            (
                Outline { has_warm_start: true, ..large },
                None,
                [&[first, PivotsOnBudget(Warm), second, Interior(Warm)][..], &by_interior].concat(),
            ),
            (Outline { aspect: 1e-4, ..large }, None, [&[Grid][..], &by_interior].concat()),
            (Outline { is_graph: true, ..small }, None, vec![any, Pivots(Coarse)]),
            (small, Some(Phase::Network), vec![any, Pivots(Coarse)]),
            (Outline { is_sorted: true, ..small }, Some(Phase::Interior), by_interior.to_vec()),
        ];
        for (outline, first_phase, expected) in table {
            let tuning = Tuning { first_phase, ..Tuning::default() };
            assert_eq!(starts(outline, &tuning), expected, "{outline:?}");
        }
    }
}
