//! Writing.

use std::fs;
use std::io::{self, Write};

use tamis_io::{Cause, Destination, PlanFile, TextOptions, VectorFile, read_points};
use tamis_problem::Plan;

const AWKWARD: [f64; 4] = [0.1 + 0.2, 5e-324, f64::MAX, 1.0 / 3.0];

#[test]
fn a_matrix_market_plan_reads_back_exactly_in_sprs() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("plan.mtx");
    let plan = Plan::from_entries((5, 4), (0..4).map(|k| (k, 3 - k, AWKWARD[k]))).unwrap();
    PlanFile::check(&path).unwrap().stage(&plan, [None, None]).unwrap().commit().unwrap();
    let read = sprs::io::read_matrix_market::<f64, usize, _>(&path).unwrap();
    assert_eq!(&read.to_csr::<usize>(), plan.as_sprs());
}

#[test]
fn vectors_read_back_exactly() {
    let folder = tempfile::tempdir().unwrap();
    for path in ["z.npy", "z.CSV"].map(|name| folder.path().join(name)) {
        VectorFile::check(&path).unwrap().stage(&AWKWARD).unwrap().commit().unwrap();
        let read = read_points(&path, &TextOptions::default()).unwrap().values;
        assert_eq!([0, 1, 2, 3].map(|k| read.get(k, 0)), AWKWARD);
    }
}

#[test]
fn labels_stay_text_in_a_spreadsheet() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("plan.csv");
    let plan = Plan::from_entries((1, 3), (0..3).map(|k| (0, k, 0.5))).unwrap();
    let labels = ["=1+1", "@x", "a,\"b\""].map(String::from);
    let file = PlanFile::check(&path).unwrap();
    file.stage(&plan, [None, Some(&labels)]).unwrap().commit().unwrap();
    let expected = "source,target,mass,target_label\n\
                    0,0,0.5,'=1+1\n0,1,0.5,'@x\n0,2,0.5,\"a,\"\"b\"\"\"\n";
    assert_eq!(fs::read_to_string(&path).unwrap(), expected);
    assert!(file.stage(&plan, [Some(&labels), None]).is_err());
}

#[test]
fn a_failed_write_leaves_the_earlier_file_and_nothing_else() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("plan.csv");
    fs::write(&path, "earlier").unwrap();
    let outcome = Destination::check(&path).unwrap().stage(|out| {
        out.write_all(&[b'x'; 100_000])?;
        Err(io::ErrorKind::StorageFull.into())
    });
    assert!(matches!(*outcome.unwrap_err().cause, Cause::Unwritable(_)));
    assert_eq!(fs::read_to_string(&path).unwrap(), "earlier");
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[cfg(unix)]
#[test]
fn links_and_permissions_are_kept() {
    use std::os::unix::fs::{PermissionsExt, symlink};

    let folder = tempfile::tempdir().unwrap();
    let [real, link] = ["real.csv", "link.csv"].map(|name| folder.path().join(name));
    fs::write(&real, "earlier").unwrap();
    fs::set_permissions(&real, fs::Permissions::from_mode(0o640)).unwrap();
    symlink(&real, &link).unwrap();
    let file = VectorFile::check(&link).unwrap();
    assert!(file.destination().replaces(&real));
    file.stage(&[1.5]).unwrap().commit().unwrap();
    assert!(link.is_symlink());
    assert_eq!(fs::read_to_string(&real).unwrap(), "1.5\n");
    assert_eq!(fs::metadata(&real).unwrap().permissions().mode() & 0o777, 0o640);
}
