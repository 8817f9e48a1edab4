//! What the crate `tamis-io` gained. The files in NumPy's formats are in `command_line.sh`.

use std::fs;
use std::path::{Path, PathBuf};

use tamis::{DenseMatrix, Side};
use tamis_io::{
    Cause, Explorer, Input, Matrix, PlanFile, Points, Result, Selection, Setting, Table,
    TextOptions, latitude_first, match_columns, read_path,
};

use crate::example::{all_near, l2_plan, strings};

const CELLS: &str =
    "cell,kind,day,x,y,size\nu,stem,0,1.5,2.5,3\nv,glia,0,4.5,5.5,6\nw,glia,1,7.5,8.5,9\n";

/// A folder for one test, removed when it ends.
struct Folder(PathBuf);

impl Folder {
    fn new(test: &str) -> Self {
        let name = format!("released-second-{test}-{}", std::process::id());
        let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
        fs::create_dir_all(&path).unwrap();
        Self(path)
    }

    fn file(&self, name: &str, contents: impl AsRef<[u8]>) -> PathBuf {
        fs::write(self.0.join(name), contents).unwrap();
        self.0.join(name)
    }
}

impl Drop for Folder {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.0);
    }
}

fn input(path: &Path) -> Input<'_> {
    Input::new(path, &TextOptions::default())
}

fn rows(matrix: &DenseMatrix) -> Vec<Vec<f64>> {
    let (n, m) = matrix.shape();
    Vec::from_iter((0..n).map(|i| Vec::from_iter((0..m).map(|j| matrix.get(i, j)))))
}

#[test]
fn every_new_cause_can_be_built_and_shown() {
    let text = || String::from("x");
    for cause in [
        Cause::Column { name: text(), choices: text() },
        Cause::NoRows { column: text(), value: text(), seen: text() },
        Cause::Array { choices: text() },
        Cause::EdgeList,
        Cause::EdgeColumns { found: 2usize },
    ] {
        assert!(!cause.to_string().is_empty());
    }
}

#[test]
fn the_parts_of_a_table_are_selected() -> Result<()> {
    let folder = Folder::new("selection");
    let file = folder.file("cells.csv", CELLS);
    let mut selection = Selection::default();
    selection.columns = strings(&["X..y"]);
    selection.weight_column = Some("6".to_owned());
    selection.label_column = Some("cell".to_owned());
    selection.group_column = Some("kind".to_owned());
    selection.conditions = vec![("day".to_owned(), "0".to_owned())];
    selection.array = None::<String>;
    let Points { table, weights, groups, .. } = input(&file).select(selection.clone()).points()?;
    let table: Table<DenseMatrix<'static>> = table;
    assert_eq!(rows(&table.values), [[1.5, 2.5], [4.5, 5.5]]);
    assert_eq!(table.row_labels, Some(strings(&["u", "v"])));
    assert_eq!((weights, groups), (Some(vec![3f64, 6.0]), Some(strings(&["stem", "glia"]))));

    let cause =
        |selection: &Selection| input(&file).select(selection.clone()).points().unwrap_err().cause;
    selection.conditions[0].1 = "7".to_owned();
    assert!(matches!(*cause(&selection), Cause::NoRows { .. }));
    let mut selection = Selection::default();
    selection.ignored = strings(&["day", "size", "absent"]);
    assert_eq!(input(&file).select(selection.clone()).points()?.table.values.shape(), (3, 2));
    selection.columns = strings(&["z"]);
    assert!(matches!(*cause(&selection), Cause::Column { .. }));
    Ok(())
}

#[test]
fn suspect_columns_name_their_setting() -> Result<()> {
    let folder = Folder::new("suspects");
    for (text, setting) in [
        ("x,weight\n1.5,0.25\n2.5,0.75\n", Setting::WeightColumn),
        ("x,day\n1.5,0\n2.5,7\n", Setting::Where),
        ("lat,lon\n45.7,4.8\n43.7,7.2\n", Setting::Metric),
    ] {
        let description = input(&folder.file("p.csv", text)).points()?.table.description;
        let settings = Vec::from_iter(description.doubts().iter().map(|doubt| doubt.setting));
        assert!(settings.contains(&Some(setting)), "{text}: {settings:?}");
        assert_ne!(setting, Setting::Columns);
    }
    Ok(())
}

#[test]
fn columns_are_matched_by_name() {
    let order: Option<Vec<usize>> = match_columns(&strings(&["x", "y"]), &strings(&["Y", "X"]));
    assert_eq!(order, Some(vec![1, 0]));
    assert_eq!(match_columns(&strings(&["x", "y"]), &strings(&["x", "z"])), None);
    assert_eq!(latitude_first(&strings(&["lon", "lat"])), Some(vec![1usize, 0]));
    assert_eq!(latitude_first(&strings(&["x", "y"])), None);
}

#[test]
fn edges_costs_weights_images_and_meshes() -> Result<()> {
    let folder = Folder::new("roles");
    let file = folder.file("e.csv", "source,target,cost\nu,p,1.5\nv,q,0\n");
    let edges: Table<Matrix> = input(&file).edges()?;
    assert_eq!(edges.column_labels, Some(strings(&["p", "q"])));
    let cost = edges.values.into_cost().unwrap();
    assert_eq!([cost.get(0, 0), cost.get(1, 1), cost.get(0, 1)], [1.5, 0.0, f64::INFINITY]);
    assert!(matches!(*input(&file).costs().unwrap_err().cause, Cause::EdgeList));

    let file = folder.file("m.csv", "1.5,2.5\n3.5,4.5\n");
    assert_eq!(input(&file).costs()?.values.shape(), (2, 2));
    assert!(matches!(*input(&file).edges().unwrap_err().cause, Cause::EdgeColumns { found: 2 }));
    let image: Points = input(&file).image()?;
    assert_eq!(rows(&image.table.values), [[0.0, 0.0], [0.0, 1.0], [1.0, 0.0], [1.0, 1.0]]);
    assert_eq!(image.weights, Some(vec![1.5, 2.5, 3.5, 4.5]));

    let file = folder.file("w.csv", "0.5\n1.5\n");
    let weights: Table<Vec<f64>> = input(&file).weights(1usize..=3)?;
    assert_eq!(weights.values, [0.5, 1.5]);
    assert!(input(&file).weights(3..=4).is_err());

    let file = folder.file("m.obj", "v 1 2 3\nv 4 5 6\nf 1 2 1\n");
    assert_eq!(rows(&input(&file).points()?.table.values), [[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]]);
    Ok(())
}

#[test]
fn a_plan_is_written_for_scipy_and_read_back() -> Result<()> {
    let folder = Folder::new("npz");
    let file = folder.0.join("plan.npz");
    PlanFile::check(&file)?.stage(&l2_plan(), [None, None])?.commit()?;
    let Matrix::Sparse { shape, entries } = input(&file).costs()?.values else {
        panic!("the plan is sparse");
    };
    assert_eq!((shape, entries), ((3, 2), Vec::from_iter(l2_plan().entries())));

    let mut selection = Selection::default();
    selection.array = Some("data".to_owned());
    let masses = input(&file).select(selection.clone()).weights(3..=3)?.values;
    all_near(&masses, &[47.0 / 120.0, 71.0 / 180.0, 2.0 / 45.0]);
    selection.array = Some("absent".to_owned());
    assert!(matches!(
        *input(&file).select(selection).costs().unwrap_err().cause,
        Cause::Array { .. }
    ));
    Ok(())
}

#[test]
fn the_explorer_shows_a_saved_path_with_groups() -> Result<()> {
    let folder = Folder::new("explorer");
    let path = read_path(&folder.file("kl.tamis", crate::path::KL_FILE))?;
    let source = DenseMatrix::from(&[[1.0, 0.0], [0.0, 2.0], [4.0, 1.0]]);
    let target = DenseMatrix::from(&[[4.0, 4.0], [1.0, 0.5]]);
    let groups = strings(&["quince", "quince", "medlar"]);
    let explorer: Explorer = Explorer::new(&path).clouds(&source, &target).as_map(true);
    let page: String =
        explorer.groups(Side::Source, Some(&groups)).groups(Side::Target, None).page("Orchard");
    assert!(["Orchard", "medlar", "<script"].iter().all(|text| page.contains(text)));
    Ok(())
}
