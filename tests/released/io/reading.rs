//! Costs, points, weights and paths from files.

use tamis::{Cost, DenseMatrix, Side};
use tamis_io::{
    Decimal, Delimiter, Description, Encoding, Matrix, Result, Table, TextOptions, are_numbering,
    match_labels, read_costs, read_path, read_points, read_weights,
};

use super::Folder;
use crate::example::{INF, L2_VALUE, check_choices, near, strings};

#[test]
fn labelled_text_needs_no_options() -> Result<()> {
    let folder = Folder::new("labelled");
    let file = folder.file("c.csv", ",p,q\nnear,1.5,inf\nfar,9,7\n");
    let table: Table<Matrix> = read_costs(&file, &TextOptions::default())?;
    let Table { values, row_labels, column_labels, description, .. } = table;
    assert_eq!(row_labels, Some(strings(&["near", "far"])));
    assert_eq!(column_labels, Some(strings(&["p", "q"])));
    let description: Description = description;
    assert!(!description.to_string().is_empty());

    assert_eq!(values.shape(), (2usize, 2usize));
    let Matrix::Dense(matrix) = &values else { panic!("text is dense") };
    let _: &DenseMatrix<'static> = matrix;
    let cost: tamis::Result<Cost<'static>> = values.into_cost();
    assert_eq!(cost.map(|cost| [cost.get(0, 0), cost.get(0, 1)]), Ok([1.5, INF]));
    Ok(())
}

#[test]
fn what_matrix_market_leaves_out() -> Result<()> {
    let (folder, options) = (Folder::new("market"), TextOptions::default());
    let text = "%%MatrixMarket matrix coordinate real general\n2 3 1\n2 1 4.5\n";
    let file = folder.file("c.mtx", text);
    let Matrix::Sparse { shape, entries } = read_costs(&file, &options)?.values else {
        panic!("coordinates are sparse")
    };
    assert_eq!((shape, &entries), ((2usize, 3usize), &vec![(1usize, 0usize, 4.5f64)]));
    assert_eq!(Matrix::Sparse { shape, entries }.into_cost().unwrap().get(0, 0), INF);

    let points: Table<DenseMatrix<'static>> = read_points(&file, &options)?;
    assert_eq!([points.values.get(0, 0), points.values.get(1, 0)], [0.0, 4.5]);
    Ok(())
}

#[test]
fn weights_are_a_row_or_a_column() -> Result<()> {
    let folder = Folder::new("weights");
    for text in ["p,q\n0.5,1.5\n", "name,weight\np,0.5\nq,1.5\n"] {
        let weights: Table<Vec<f64>> =
            read_weights(&folder.file("w.csv", text), &TextOptions::default(), 2)?;
        assert_eq!(weights.values, [0.5, 1.5]);
        assert_eq!(weights.row_labels, Some(strings(&["p", "q"])));
    }
    Ok(())
}

#[test]
fn options_say_how_to_read_text() -> Result<()> {
    check_choices!(Delimiter {
        Tab => "tab",
        Semicolon => "semicolon",
        Pipe => "pipe",
        Comma => "comma",
        Space => "space",
    });
    check_choices!(Decimal { Point => "point", Comma => "comma" });
    let encoding: Encoding = "windows-1251".parse().unwrap();
    assert_eq!(encoding.to_string().parse(), Ok(encoding));

    let mut options = TextOptions::default();
    options.header = Some(true);
    options.labels = Some(true);
    options.delimiter = Some(Delimiter::Semicolon);
    options.encoding = Some(encoding);
    let folder = Folder::new("options");
    let file = folder.file("x.csv", b"0;1\n\xff;1,250\n");
    for (decimal, value) in [(Decimal::Comma, 1.25), (Decimal::Point, 1250.0)] {
        options.decimal = Some(decimal);
        let points = read_points(&file, &options)?;
        assert_eq!((points.values.shape(), points.values.get(0, 0)), ((1, 1), value));
        assert_eq!(points.row_labels, Some(strings(&["я"])));
    }
    Ok(())
}

#[test]
fn labels_match_by_name_unless_they_only_count() {
    let (names, numbers) = (strings(&["p", "q", "r"]), strings(&["V1", "V2", "V3"]));
    assert!(are_numbering(&numbers) && !are_numbering(&names));
    let positions = match_labels(&names, &strings(&["r", "p", "q"])).unwrap();
    assert_eq!(positions, Some(vec![1usize, 2, 0]));
    assert_eq!(match_labels(&names, &numbers).unwrap(), None);
}

#[test]
fn a_path_of_version_1_is_read() -> Result<()> {
    let folder = Folder::new("path");
    let path: tamis::Path = read_path(&folder.file("p", include_bytes!("../version-1.tamis")))?;
    near(path.at(20.0).unwrap().value, L2_VALUE);
    assert_eq!(path.labels(Side::Target).unwrap(), ["p", "q"]);
    Ok(())
}
