//! Screening whole strips never changes what a pass finds, however the potentials move.

use std::collections::HashSet;

use rand::{Rng, SeedableRng, rngs::SmallRng};
use tamis::{Potentials, Side};
use tamis_bench::{Clouds, Distance, Instance};
use tamis_duals::Quota;
use tamis_rules::Strips;

const POINTS: usize = 2100;
const DIMENSION: usize = 7;

/// Points along a curve, in order, so that most strips can be ruled out.
fn along_a_curve(rng: &mut SmallRng, distance: Distance, scale: f64) -> Instance {
    let [source, target] = [(); 2].map(|()| {
        let coordinate = |at: usize| {
            let (along, axis) = ((at / DIMENSION) as f64 / POINTS as f64, (at % DIMENSION) as f64);
            scale * (5.0 + (along * (1.0 + axis)).sin() + rng.random_range(-0.02..0.02))
        };
        Vec::from_iter((0..POINTS * DIMENSION).map(coordinate))
    });
    Instance::of_clouds(Clouds { dimension: DIMENSION, source, target, distance }, [1.0; 2])
}

/// Each line's least `cost - u - v` and the pair that has it, rows first.
fn least_by_brute_force(matrix: &[f64], Potentials { u, v }: &Potentials) -> Vec<(f64, usize)> {
    let mut least = vec![(f64::INFINITY, 0); 2 * POINTS];
    for (at, cost) in matrix.iter().enumerate() {
        let (i, j) = (at / POINTS, at % POINTS);
        let reduced = cost - u[i] - v[j];
        for line in [i, POINTS + j] {
            if reduced < least[line].0 {
                least[line] = (reduced, at);
            }
        }
    }
    least
}

#[test]
fn no_best_pair_is_ever_skipped() {
    let cases =
        [(Distance::SqEuclidean, 1.0), (Distance::SqEuclidean, 1e9), (Distance::Euclidean, 1e-9)];
    for (seed, (distance, scale)) in (0..).zip(cases) {
        let rng = &mut SmallRng::seed_from_u64(seed);
        let instance = along_a_curve(rng, distance, scale);
        let (problem, matrix) = (instance.problem().unwrap(), instance.clone().written_out().cost);
        let mut strips = Strips::new(problem.cost()).expect("the clouds are large enough");
        let (unit, mut potentials) =
            (instance.cost_at(0, POINTS / 2), Potentials::zeros((POINTS, POINTS)));
        // Small moves of all points, large ones of a few, and large ones of all.
        for (size, share) in [(0.0, 1.0), (1e-3, 1.0), (2.0, 0.002), (1e-6, 1.0), (1.0, 1.0)] {
            for z in potentials.u.iter_mut().chain(&mut potentials.v) {
                if rng.random_bool(share) {
                    *z += size * unit * rng.random_range(-1.0..1.0);
                }
            }
            let least = least_by_brute_force(&matrix, &potentials);
            let found = strips.price(&potentials, Quota::new(2));
            let found: HashSet<_> = found
                .iter()
                .map(|entry| entry.row as usize * POINTS + entry.column as usize)
                .collect();
            assert!(least.iter().all(|best| found.contains(&best.1)), "{distance:?} at {size}");
            for (side, least) in Side::BOTH.into_iter().zip(least.chunks(POINTS)) {
                let highest = strips.c_transform(side, potentials.side(side.other()));
                for ((highest, z), best) in highest.iter().zip(potentials.side(side)).zip(least) {
                    assert!((highest - z - best.0).abs() < 1e-13 * unit, "{distance:?} at {size}");
                }
            }
        }
    }
}
