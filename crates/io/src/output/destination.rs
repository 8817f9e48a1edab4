use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::{Cause, Error, Result};

/// A place that has been checked to take a file.
#[derive(Clone, Debug)]
pub struct Destination {
    path: PathBuf,
    /// With links followed, so that writing through a link keeps it.
    resolved: PathBuf,
}

impl Destination {
    /// Checks that a file can be written at `path`, and leaves nothing there.
    pub fn check(path: &Path) -> Result<Self> {
        let resolved = resolve(path).map_err(|error| unwritable(path, error))?;
        let destination = Self { path: path.to_owned(), resolved };
        destination.create_temporary().map_err(|error| unwritable(path, error))?;
        Ok(destination)
    }

    /// The path as it was given.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Whether writing here would replace the file at `other`, however that is spelled.
    pub fn replaces(&self, other: &Path) -> bool {
        resolve(other).is_ok_and(|other| other == self.resolved)
    }

    /// Writes the whole contents to a temporary file in the same folder.
    pub fn stage(
        &self,
        write: impl FnOnce(&mut BufWriter<&File>) -> io::Result<()>,
    ) -> Result<StagedFile> {
        let staged = self.create_temporary().and_then(|file| {
            let mut writer = BufWriter::new(file.as_file());
            write(&mut writer)?;
            writer.flush()?;
            drop(writer);
            file.as_file().sync_all()?;
            Ok(StagedFile { file, destination: self.clone() })
        });
        staged.map_err(|error| unwritable(&self.path, error))
    }

    fn create_temporary(&self) -> io::Result<NamedTempFile> {
        let existing = fs::metadata(&self.resolved).ok();
        if existing.as_ref().is_some_and(|existing| !existing.is_file()) {
            return Err(io::Error::other("it exists and is not a regular file"));
        }
        if existing.as_ref().is_some_and(|existing| existing.permissions().readonly()) {
            return Err(io::Error::other("the file is read-only"));
        }
        // Made by hand, the file gets the usual permissions rather than a temporary's private ones.
        let file = tempfile::Builder::new()
            .prefix(".tamis-")
            .make_in(folder_of(&self.resolved), |path| File::create_new(path))?;
        if let Some(existing) = existing {
            file.as_file().set_permissions(existing.permissions())?;
        }
        Ok(file)
    }
}

/// A complete file that is not yet in place. Dropping it removes it.
#[derive(Debug)]
#[must_use = "nothing is in place until `commit`"]
pub struct StagedFile {
    file: NamedTempFile,
    destination: Destination,
}

impl StagedFile {
    /// Puts the file in place with one rename.
    pub fn commit(self) -> Result<()> {
        let Destination { path, resolved } = self.destination;
        self.file.persist(resolved).map(drop).map_err(|failure| unwritable(&path, failure.error))
    }
}

fn unwritable(path: &Path, error: io::Error) -> Error {
    Error::new(path, Cause::Unwritable(error))
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn resolve(path: &Path) -> io::Result<PathBuf> {
    match path.canonicalize() {
        Err(error) if error.kind() == io::ErrorKind::NotFound => {
            let folder = folder_of(path).canonicalize();
            let folder =
                folder.map_err(|e| io::Error::new(e.kind(), "the folder does not exist"))?;
            Ok(folder.join(path.file_name().ok_or(error)?))
        }
        resolved => resolved,
    }
}
