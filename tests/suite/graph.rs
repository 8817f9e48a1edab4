//! A graph against the matrix of its shortest paths.

use rand::Rng;
use tamis::{Cost, Error, Penalty, Phase, Problem, ProblemBuilder, Regulariser, Solution, Status};
use tamis_bench::workload::graph::{Mesh, distances};
use tamis_bench::{Divergence, Instance, Term};

use crate::generate::{Draw, FORBIDDEN, for_all, regimes};
use crate::verify::{assert_optimal, assert_truthful, on_one_thread_and_two, settings, solved};

#[derive(Debug)]
struct Graph {
    nodes: usize,
    edges: Vec<(usize, usize, f64)>,
    is_directed: bool,
}

impl Graph {
    /// With loops, repeated edges and often several components. The lengths have few binary digits, so
    /// that the matrix is summed without rounding.
    fn random(draw: &mut Draw) -> Self {
        let (nodes, rng) = (draw.n, &mut draw.rng);
        let (kind, per_node) = (rng.random_range(0..4), rng.random_range(0..5));
        let edge = |_| {
            let length = match kind {
                0 => 1.0,
                1 => f64::from(rng.random_range(0..3)),
                2 => f64::from(rng.random_range(1..4096)) / 4096.0,
                _ => 2f64.powi(rng.random_range(-20..20)),
            };
            (rng.random_range(0..nodes), rng.random_range(0..nodes), length)
        };
        let edges = (0..per_node * nodes).map(edge).collect();
        Self { nodes, edges, is_directed: rng.random_ratio(1, 3) }
    }

    fn cost(&self) -> Cost<'static> {
        let build = if self.is_directed { Cost::directed_graph } else { Cost::graph };
        build(self.nodes, self.edges.clone()).unwrap()
    }

    /// By Floyd and Warshall's method.
    fn matrix(&self) -> Vec<f64> {
        let n = self.nodes;
        let mut matrix =
            Vec::from_iter((0..n * n).map(|at| if at / n == at % n { 0.0 } else { FORBIDDEN }));
        for &(from, to, length) in &self.edges {
            for at in [from * n + to, if self.is_directed { from * n + to } else { to * n + from }]
            {
                matrix[at] = matrix[at].min(length);
            }
        }
        for (via, at) in (0..n).flat_map(|via| (0..n * n).map(move |at| (via, at))) {
            matrix[at] = matrix[at].min(matrix[at / n * n + via] + matrix[via * n + at % n]);
        }
        matrix
    }

    /// The matrix, with weights of which some are 0.
    fn instance(&self, draw: &mut Draw) -> Instance {
        let lowest = [0.1, -0.5][draw.rng.random_range(0..2)];
        let [a, b] = [(); 2].map(|()| {
            let mut weights =
                Vec::from_iter(draw.uniform(self.nodes, lowest..1.0).iter().map(|w| w.max(0.0)));
            weights[draw.rng.random_range(0..self.nodes)] = 1.0;
            weights
        });
        Instance::balanced(self.matrix(), a, b)
    }
}

fn weighted<'c>(cost: Cost<'c>, instance: &Instance) -> ProblemBuilder<'c> {
    Problem::builder(cost).source_weights(&instance.a).target_weights(&instance.b)
}

fn solve(cost: Cost, instance: &Instance) -> tamis::Result<Solution> {
    let builder = weighted(cost, instance).penalty(instance.divergence.name().parse::<Penalty>()?);
    tamis::solve(&builder.rho_per_side(instance.rho[0], instance.rho[1]).build()?, &settings())
}

#[test]
fn each_regime_has_the_optimum_of_the_matrix_or_is_as_infeasible() {
    for_all(300, 40, |draw| {
        let graph = Graph::random(draw);
        let instance = graph.instance(draw);
        for instance in draw.regimes(&instance) {
            match solve(graph.cost(), &instance) {
                Ok(solution) => assert_optimal(&instance, &solution),
                Err(Error::Infeasible { .. } | Error::Unreachable { .. }) => {
                    assert!(instance.solve().is_err(), "{graph:?}")
                }
                Err(error) => panic!("{error}"),
            }
        }
    });
}

#[test]
fn a_fixed_mass_has_the_optimum_of_the_matrix_or_is_as_infeasible() {
    for_all(400, 40, |draw| {
        let graph = Graph::random(draw);
        let instance = graph.instance(draw);
        let mass = draw.rng.random::<f64>().sqrt()
            * instance.a.iter().sum::<f64>().min(instance.b.iter().sum());
        match tamis::solve(
            &weighted(graph.cost(), &instance).mass(mass).build().unwrap(),
            &settings(),
        ) {
            Ok(solution) => {
                assert_eq!(solution.status, Status::Optimal, "{graph:?}");
                assert!(instance.audit_partial(mass, &solution).unwrap().is_optimal());
            }
            Err(Error::TooMuchMass { most, .. }) => {
                let refusal = tamis::solve(&instance.partial(mass).unwrap(), &settings());
                assert!(
                    matches!(refusal, Err(Error::TooMuchMass { most: exact, .. }) if exact <= most + 1e-9 && most < mass)
                );
            }
            Err(error) => panic!("{error}"),
        }
    });
}

#[test]
fn a_mesh_has_the_value_of_its_matrix_on_any_number_of_threads() {
    let mesh = Mesh::new(900);
    let neighbours = mesh.neighbours();
    let matrix =
        (0..900).flat_map(|row| distances(&neighbours, [(row, 0.0)].into_iter())).collect();
    let [a, b] = mesh.weights.clone();
    for instance in regimes(&Instance::balanced(matrix, a, b), [0.3, 0.5]) {
        let solution = on_one_thread_and_two(|| {
            solve(Cost::graph(900, mesh.edges.clone()).unwrap(), &instance).unwrap()
        });
        assert_eq!(solution.status, Status::Optimal);
        assert!((solution.value / solved(&instance).value - 1.0).abs() < 1e-9);
        let passes = solution.statistics.iter().map(|record| record.passes).sum::<u64>();
        assert!(
            solution.statistics.iter().any(|record| record.phase == Phase::Network) && passes < 20,
            "{passes} passes"
        );
    }
}

/// Two rings of short edges, and one bridge between them that is not worth crossing.
#[test]
fn a_huge_length_and_a_huge_rho_are_proven() {
    let mut draw = Draw::new(0, 20, 20);
    for (bridge, rho) in [(1e20, f64::INFINITY), (1e20, 1e30), (1.0, 1e30), (1e200, 1.0)] {
        let ring = (0..40).map(|k| {
            (k, k / 20 * 20 + (k + 1) % 20, 0.125 * f64::from(draw.rng.random_range(1..9)))
        });
        let graph =
            Graph { nodes: 40, edges: ring.chain([(3, 27, bridge)]).collect(), is_directed: false };
        let a = Vec::from_iter((0..40).map(|_| f64::from(draw.rng.random_range(1..9))));
        let b = a.chunks(20).flat_map(|ring| ring.iter().rev()).copied().collect();
        let instance = Instance::balanced(graph.matrix(), a, b).relaxed(Divergence::Kl, [rho; 2]);
        assert_optimal(&instance, &solve(graph.cost(), &instance).unwrap());
    }
}

#[test]
fn a_regulariser_works_on_a_graph_too() {
    let graph =
        Graph { nodes: 12, edges: (1..12).map(|k| (k / 2, k, 0.5)).collect(), is_directed: false };
    let instance = graph.instance(&mut Draw::new(1, 12, 12)).relaxed(Divergence::Kl, [1.0; 2]);
    for (term, regulariser) in [(Term::Quadratic, Regulariser::L2), (Term::Kl, Regulariser::Kl)] {
        let problem = weighted(graph.cost(), &instance)
            .rho(1.0)
            .regulariser(regulariser, 0.1)
            .build()
            .unwrap();
        let solution = tamis::solve(&problem, &settings()).unwrap();
        assert_eq!(solution.status, Status::Optimal);
        assert_truthful(&instance.clone().regularised(term, 0.1), &solution);
    }
}

#[test]
fn bad_edges_are_refused() {
    let refusal = |length: f64| Cost::graph(3, [(0, 1, 1.0), (2, 1, length)]).unwrap_err();
    assert_eq!(refusal(-1.0), Error::Length { from: 2, to: 1, value: -1.0 });
    assert!(matches!(refusal(f64::NAN), Error::Length { from: 2, .. }));
    assert_eq!(refusal(f64::MAX), Error::Overflow);
    assert!(matches!(Cost::graph(2, [(0, 2, 1.0)]), Err(Error::EntryOutOfRange { .. })));
    assert!(matches!(Cost::graph(0, []), Err(Error::Empty { .. })));
    assert!(matches!(
        Cost::graph(2, [(0, 1, 2.0)]).unwrap().with_max_cost(1.0),
        Err(Error::Unsupported { .. })
    ));
}
