//! NumPy arrays, built byte by byte from the format's description.

use crate::{assert_refused, costs, rows};

pub fn npy(dtype: &str, fortran: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    let header = format!("{{'descr': {dtype}, 'fortran_order': {fortran}, 'shape': {shape}, }}\n");
    let length = u16::try_from(header.len()).unwrap().to_le_bytes();
    [b"\x93NUMPY\x01\x00", &length[..], header.as_bytes(), data].concat()
}

#[test]
fn every_real_dtype_is_read_in_both_byte_orders() {
    let cases: [(&str, &[u8], f64); 12] = [
        ("f8", &0.1f64.to_le_bytes(), 0.1),
        ("f4", &0.1f32.to_le_bytes(), 0.1f32.into()),
        ("f2", &0x3e00u16.to_le_bytes(), 1.5),
        ("i8", &(-5_000_000_001i64).to_le_bytes(), -5_000_000_001.0),
        ("i4", &(-16_777_217i32).to_le_bytes(), -16_777_217.0),
        ("i2", &(-300i16).to_le_bytes(), -300.0),
        ("i1", &[0xfd], -3.0),
        ("u8", &(1u64 << 63).to_le_bytes(), 2f64.powi(63)),
        ("u4", &4_000_000_001u32.to_le_bytes(), 4_000_000_001.0),
        ("u2", &60_000u16.to_le_bytes(), 60_000.0),
        ("u1", &[200], 200.0),
        ("b1", &[1], 1.0),
    ];
    for (dtype, little, expected) in cases {
        let big: Vec<_> = little.iter().rev().copied().collect();
        for (order, data) in [('<', little), ('>', &big)] {
            let file = npy(&format!("'{order}{dtype}'"), "False", "(1, 1)", data);
            assert_eq!(rows(costs(file).unwrap()), [[expected]], "{order}{dtype}");
        }
    }
}

#[test]
fn both_memory_orders_give_the_same_matrix() {
    for (fortran, data) in [("False", [1, 2, 3, 4, 5, 6]), ("True", [1, 4, 2, 5, 3, 6])] {
        let table = costs(npy("'|u1'", fortran, "(2, 3)", &data)).unwrap();
        assert_eq!(rows(table), [[1.0, 2.0, 3.0], [4.0, 5.0, 6.0]]);
    }
}

#[test]
fn headers_of_python_2_and_of_other_writers_are_read() {
    for (dtype, shape) in [("'=f8'", "(1L, 1L)"), ("'f8'", "(1, 1)"), ("'|f8'", "(1L, 1L,)")] {
        let table = costs(npy(dtype, "False", shape, &0.1f64.to_ne_bytes())).unwrap();
        assert_eq!(rows(table), [[0.1]], "{dtype} {shape}");
    }
}

#[test]
fn broken_arrays_are_refused() {
    let nested = "(".repeat(200) + &")".repeat(200);
    for (dtype, shape, expected) in [
        (
            "'<f8'",
            "(1000000, 1000000)",
            "declares 8000000000000 bytes of data, but the file holds 8",
        ),
        ("'<f4'", "(1, 1)", "declares 4 bytes"),
        ("'<f8'", "(99999999999, 99999999999)", "no array can have its shape"),
        ("'<f8'", "(0, 3)", "holds no numbers"),
        ("'<f8'", "(1,)", "expected 2 dimensions"),
        ("'<f8'", "(1, 1, 1)", "shape [1, 1, 1]"),
        ("'<f8'", &nested, "too many brackets"),
        ("'<c8'", "(1, 1)", "the dtype `<c8`"),
        ("'|O'", "(1, 1)", "the dtype `|O`"),
        ("[('x', '<f8')]", "(1, 1)", "a record array"),
    ] {
        assert_refused(npy(dtype, "False", shape, &[0; 8]), expected);
    }
    assert_refused(b"\x93NUMPY\x02\x00\xff\xff\xff\xff", "past the limit");
    assert_refused(b"\x93NUMPY\x01\x00\x40\x00{'descr'", "ends inside it");
}
