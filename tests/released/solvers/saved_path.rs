//! Saved paths: the file of format version 1, and whatever version is written now.

use tamis::{Error, Result, Side};
use tamis_solvers::{Path, PathSettings, regularization_path};

use super::path::is_the_example;
use crate::example::{builder, strings};

const VERSION_1: &[u8] = include_bytes!("../version-1.tamis");

#[test]
fn version_1_opens_whole_and_saves_again() -> Result<()> {
    let opened = Path::from_bytes(VERSION_1)?;
    for path in [Path::from_bytes(&opened.to_bytes())?, opened] {
        is_the_example(&path)?;
        assert_eq!(path.labels(Side::Source).unwrap(), ["near", "même", "far"]);
        assert_eq!(path.labels(Side::Target).unwrap(), ["p", "q"]);
    }
    Ok(())
}

#[test]
fn a_new_path_is_saved_with_its_labels() -> Result<()> {
    let mut path = regularization_path(builder(), &PathSettings::default())?;
    path.set_labels(Side::Target, strings(&["left", "right"]))?;
    let bytes: Vec<u8> = path.to_bytes();
    assert!(bytes.starts_with(b"TAMISPTH"));

    let opened = Path::from_bytes(&bytes)?;
    is_the_example(&opened)?;
    let labels: [Option<&[String]>; 2] = Side::BOTH.map(|side| opened.labels(side));
    assert_eq!(labels, [None, Some(&strings(&["left", "right"])[..])]);
    Ok(())
}

#[test]
fn damage_and_later_versions_are_told_apart() {
    let mut damaged = VERSION_1.to_vec();
    damaged[100] ^= 1;
    assert!(matches!(Path::from_bytes(&damaged), Err(Error::DamagedPath { .. })));

    let mut later = VERSION_1[..VERSION_1.len() - 4].to_vec();
    later[8..12].copy_from_slice(&60_000u32.to_le_bytes());
    later.extend(crc32fast::hash(&later).to_le_bytes());
    assert!(matches!(Path::from_bytes(&later), Err(Error::NewerFormat { found: 60_000, .. })));
}
