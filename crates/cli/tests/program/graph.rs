//! `--graph`.

use crate::{Folder, assert_close};

const FLAGS: &str = "--graph g.csv --source-weights a.csv --target-weights b.csv --rho inf";

fn folder(graph: &str, a: &str, b: &str) -> Folder {
    Folder::with(&[("g.csv", graph), ("a.csv", a), ("b.csv", b)])
}

#[test]
fn nodes_may_be_indices_numbers_or_names() {
    let (first, last) = ("1\n0\n0\n", "0\n0\n1\n");
    let files = [
        ("0,1,0.5\n2,1,2\n0,2,4\n1,0,3\n", first, last, 2.5),
        ("from,to,km\n10,20,0.5\n30,20,2\n", first, last, 2.5),
        ("# a comment\n0 1\n1 2\n", first, last, 2.0),
        ("u,v\n0,1\n1,2\n", "1\n0\n0\n0\n", "0\n0\n1\n0\n", 2.0),
        (
            "source,target,length\nAsh,Bay,0.5\nCove,Bay,2\n",
            "town,mass\nAsh,1\n",
            "town,mass\nCove,1\nBay,0\n",
            2.5,
        ),
        ("Ash,Bay\nCove,Bay\n", "town,mass\nAsh,1\n", "town,mass\nCove,1\n", 2.0),
        (
            "%%MatrixMarket matrix coordinate real general\n3 3 2\n1 2 0.5\n3 2 2\n",
            first,
            last,
            2.5,
        ),
    ];
    for (graph, a, b, value) in files {
        assert_close(&folder(graph, a, b).solve(FLAGS, 0)["value"], value);
    }
}

#[test]
fn a_plan_names_its_nodes_and_a_direction_counts() {
    let folder = folder(
        "Ash,Bay,1\nBay,Cove,1\nCove,Ash,0.5\n",
        "town,mass\nAsh,1\n",
        "town,mass\nCove,1\n",
    );
    assert_close(&folder.solve(FLAGS, 0)["value"], 0.5);
    assert_close(&folder.solve(&format!("{FLAGS} --directed --plan p.csv"), 0)["value"], 2.0);
    assert!(folder.read("p.csv").ends_with(",Ash,Cove\n"));
}

#[test]
fn bad_graphs_are_refused_by_cause() {
    let (first, last) = ("1\n0\n0\n0\n", "0\n0\n0\n1\n");
    let files = [
        ("0,1,1\n1,3,-2\n", first, last, "line 2"),
        ("0,1,1\n2,3,1\n", first, last, "infeasible"),
        ("0,1,1\n1,4,1\n", first, last, "one for each node"),
        ("Ash,Bay,1\nBay,Cove,1\nCove,Dale,1\n", first, last, "needs its node's name"),
        ("Ash,Bay,1\n", "town,mass\nElm,1\n", last, "none of these names"),
    ];
    for (graph, a, b, cause) in files {
        let (_, message) = folder(graph, a, b).run(&format!("solve {FLAGS}"), 2);
        assert!(message.contains(cause), "{message}");
    }
    let (_, message) = folder("0,1,1\n", "", "").run("solve --graph g.csv --rho 1", 2);
    assert!(message.contains("--source-weights"), "{message}");
}
