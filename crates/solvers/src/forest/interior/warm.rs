//! A start from the solution of a nearby problem, as far down the path as its steps allow.

use tamis_problem::context::memory;

use super::pairs::{Pair, Pairs};
use super::{BYTES_PER_PAIR, Interior, PAIRS, Scales, ground_arcs};
use crate::forest::level::Level;
use crate::graph::Arc;

/// What an earlier solution says about this problem.
pub(crate) struct Earlier {
    /// Made feasible.
    pub potential: Vec<f64>,
    /// The best pairs at those potentials.
    pub arcs: Vec<Arc>,
    pub flows: Vec<(Arc, f64)>,
}

impl<'i> Interior<'i> {
    /// There is none if the `earlier` solution is no better a start than a coarse level would be.
    pub fn warm(level @ Level { model, .. }: Level<'i>, earlier: Earlier) -> Option<Self> {
        let Earlier { potential, mut arcs, mut flows } = earlier;
        let reachable = potential.iter().enumerate().map(|(k, &z)| model.nearest_in_domain(k, z));
        let potential = Vec::from_iter(reachable.chain([0.0]));
        let mut scales = Scales::new(level, &arcs, &potential, &flows);
        scales.weigh(model, &potential);
        let slack = |&(arc, _): &(Arc, f64)| arc.reduced_cost(&potential).abs() / scales.of(arc).1;
        let mean_slack = |most: f64| {
            flows.iter().map(|flow| slack(flow).min(most)).sum::<f64>() / flows.len() as f64
        };
        let Some(mu) = Some(mean_slack(1.0)).filter(|&slack| slack < model.tuning.most_warm_mu)
        else {
            // One flow on a pair whose cost has become huge must not decide this.
            let is_near = mean_slack(model.tuning.huge) < model.tuning.distant_slack;
            return is_near.then(|| Self::new(level, &potential[..model.len()], &flows));
        };
        let mu = mu.max(model.tuning.least_warm_mu);

        let mut surplus = Vec::from_iter((0..model.len()).map(|k| model.supply(k, potential[k]).0));
        for &(arc, flow) in &flows {
            surplus[arc.tail as usize] -= flow;
            surplus[arc.head as usize] += flow;
        }
        for arc in ground_arcs(model) {
            let flow = surplus.get(arc.tail as usize).copied();
            let flow = flow.unwrap_or_else(|| -surplus[arc.head as usize]);
            flows.extend((flow > 0.0 && slack(&(arc, flow)) < mu.sqrt()).then_some((arc, flow)));
            arcs.push(arc);
        }
        memory::require(PAIRS, BYTES_PER_PAIR * (arcs.len() + flows.len()) as u64)?;
        let mut pairs = Pairs::bipartite(level);
        pairs.start(&arcs, &flows, |arc, flow| {
            let pair = Pair::centred(arc, &potential, &scales, mu, mu.sqrt());
            let slack = pair.reduced_cost.abs().max(mu * pair.share / flow);
            if flow > pair.flow { Pair { flow, slack, ..pair } } else { pair }
        });
        let mut interior = Self { model, potential, pairs, scales, mu };
        if interior.steps_by_at_least(model.tuning.shortest_step) {
            return Some(interior);
        }
        (mu < model.tuning.most_warm_mu / 2.0).then_some(())?;
        interior.mu = model.tuning.most_warm_mu;
        interior.pairs.back_off(&interior.scales, interior.mu);
        interior.steps_by_at_least(model.tuning.shortest_step).then_some(interior)
    }
}
