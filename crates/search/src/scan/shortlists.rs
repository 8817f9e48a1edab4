use tamis_problem::context::{map_tasks, split_work};
use tamis_problem::{Cost, scan};

use crate::{Potentials, Shortlists, Wanted};

pub(crate) fn shortlists(cost: &Cost, potentials: &Potentials, wanted: Wanted) -> Shortlists {
    let (major, work) = (cost.major(), cost.entries());
    let (own, across) = major.first(&potentials.u, &potentials.v);
    let parts = map_tasks(split_work(own.len(), work), work, |lines| {
        let mut lists = Vec::with_capacity(lines.len());
        let is_whole = scan::lines(cost, lines, |k, line| {
            let mut list = wanted.list(k, own[k]);
            line.for_each(|partner, cost| {
                if cost - across[partner] <= list.limit {
                    list.offer(cost - across[partner], cost, partner as u32);
                }
            });
            lists.push(list);
        });
        is_whole.then_some(lists)
    });
    let parts = parts.into_iter().collect::<Option<Vec<_>>>();
    parts.map_or_else(Shortlists::default, |parts| {
        Shortlists::of(major, parts.into_iter().flatten())
    })
}
