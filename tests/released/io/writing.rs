//! Plans, vectors and the explorer to files.

use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::Path;

use tamis::{DenseMatrix, PathSettings, Plan};
use tamis_io::{
    Destination, PlanFile, Result, StagedFile, TextOptions, VectorFile, explorer_page, read_costs,
    read_weights,
};

use super::Folder;
use crate::example::{COSTS, L2_PLAN, builder, l2_plan, strings};

#[test]
fn a_file_is_replaced_only_on_commit() -> Result<()> {
    let folder = Folder::new("staged");
    let file = folder.file("out.txt", "earlier");
    let destination = Destination::check(&file)?;
    let path: &Path = destination.path();
    assert_eq!(path, file);
    assert!(destination.replaces(&folder.path("./out.txt")));
    assert!(!destination.replaces(&folder.path("other.txt")));

    let stage = || destination.stage(|out: &mut BufWriter<&File>| out.write_all(b"later"));
    drop(stage()?);
    let staged: StagedFile = stage()?;
    assert_eq!(fs::read(&file).unwrap(), b"earlier");
    staged.commit()?;
    assert_eq!(fs::read(&file).unwrap(), b"later");
    Ok(())
}

#[test]
fn a_plan_as_csv_has_its_labels() -> Result<()> {
    let folder = Folder::new("plan-csv");
    let file = PlanFile::check(&folder.path("plan.csv"))?;
    let plan = Plan::from_entries((2, 1), [(1, 0, 0.25)]).unwrap();
    let (sources, targets) = (strings(&["near", "far"]), strings(&["=p"]));
    file.stage(&plan, [Some(&sources), Some(&targets)])?.commit()?;

    let destination: &Destination = file.destination();
    let text = fs::read_to_string(destination.path()).unwrap();
    let rows: Vec<Vec<&str>> = text.lines().map(|line| line.split(',').collect()).collect();
    assert_eq!(rows[0], ["source", "target", "mass", "source_label", "target_label"]);
    assert_eq!([rows[1][0], rows[1][1], rows[1][3], rows[1][4]], ["1", "0", "far", "'=p"]);
    assert_eq!(rows[1][2].parse(), Ok(0.25));
    Ok(())
}

#[test]
fn numbers_read_back_exactly() -> Result<()> {
    let (folder, options) = (Folder::new("exact"), TextOptions::default());
    PlanFile::check(&folder.path("plan.mtx"))?.stage(&l2_plan(), [None, None])?.commit()?;
    let masses = read_costs(&folder.path("plan.mtx"), &options)?.values.into_cost().unwrap();
    assert!(L2_PLAN.iter().all(|&(i, j, mass)| masses.get(i, j) == mass));

    for name in ["vector.npy", "vector.csv"] {
        let file = VectorFile::check(&folder.path(name))?;
        file.stage(&[0.1, 1.0 / 3.0])?.commit()?;
        assert_eq!(read_weights(file.destination().path(), &options, 2)?.values, [0.1, 1.0 / 3.0]);
    }
    Ok(())
}

#[test]
fn the_explorer_is_one_page() {
    let path = tamis::regularization_path(builder(), &PathSettings::default()).unwrap();
    let clouds = [DenseMatrix::from(&COSTS), DenseMatrix::from(&COSTS[..2])];
    for clouds in [None, Some([&clouds[0], &clouds[1]])] {
        let page: String = explorer_page(&path, clouds, "Quinces");
        assert!(page.to_lowercase().starts_with("<!doctype html") && page.contains("Quinces"));
    }
}
