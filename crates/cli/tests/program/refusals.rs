//! Exit code 2, with the cause.

use crate::Folder;

#[test]
fn bad_input_is_refused_and_nothing_is_written() {
    let folder = Folder::with(&[
        ("c.csv", "a,5,6\nb,7,8\n"),
        ("ragged.csv", "5,6,7\n8,9\n"),
        ("zero.csv", "0,0\n"),
        ("w.csv", "2\n3\n"),
        ("named.csv", "a,2\nz,3\n"),
        ("bare.mtx", "2 2 1\n1 1 5\n"),
        ("old.csv", "earlier"),
    ]);
    for (flags, expected) in [
        ("--cost c.csv", "--rho"),
        ("--rho 1", "--cost"),
        ("--source c.csv --rho 1", "--target"),
        ("--cost c.csv --metric cosine --rho 1", "cannot be used with"),
        ("--cost c.csv --rho -1", "-1"),
        ("--cost c.csv --rho nan", "NaN"),
        ("--cost c.csv --rho 1,2,3", "two with a comma"),
        ("--cost c.csv --rho 1 --tol -1e-3", "tol is"),
        ("--cost c.csv --rho 1 --time-limit -1", "at least 0"),
        ("--cost c.csv --rho 1 --threads 0", "--threads"),
        ("--cost c.csv --rho 1 --method simplex", "forest"),
        ("--cost c.csv --rho 1 --header costs=yes", "unknown input `costs`"),
        ("--cost absent.csv --rho 1", "absent.csv"),
        ("--cost ragged.csv --rho 1", "ragged.csv, line 2"),
        ("--cost bare.mtx --rho 1", "%%MatrixMarket"),
        ("--source c.csv --target zero.csv --metric cosine --rho 1", "zero.csv: target points[0]"),
        ("--cost c.csv --source-weights w.csv --rho inf", "infeasible"),
        ("--cost c.csv --source-weights named.csv --rho 1", "labelled `b`"),
        ("--cost c.csv --rho 1 --plan p.txt", ".mtx, .npz or .csv"),
        ("--cost absent.csv --rho 1 --plan nowhere/p.csv", "the folder does not exist"),
        ("--cost c.csv --rho 1 --plan ./c.csv", "overwrite the file given to --cost"),
        ("--cost c.csv --rho 1 --plan ./old.csv", "overwrite the file given to --plan"),
    ] {
        let (stdout, stderr) = folder.run(&format!("solve --potentials old.csv {flags}"), 2);
        assert!(stdout.is_empty() && stderr.contains(expected), "{flags}: {stderr}");
    }
    assert_eq!(folder.read("old.csv"), "earlier");
    assert_eq!(folder.0.path().read_dir().unwrap().count(), 7);
}
