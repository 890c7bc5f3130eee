//! Writes a scenario to a folder as GMNS, and never over a user's own tables.

use std::path::Path;

use tidewarp_importers::gmns_files;
use tidewarp_study::Error;
use tidewarp_system::Guard;
use tidewarp_traffic::input::Input;

use crate::files::replace_file;

/// It replaces an earlier export. It returns any warning.
pub(crate) fn write(input: &Input, folder: &Path, verbatim: bool) -> Result<Option<String>, Error> {
    let [(mark, _), tables @ ..] = gmns_files();
    if let Some((name, _)) =
        tables.iter().find(|(name, _)| folder.join(name).exists() && !folder.join(mark).exists())
    {
        return Err(Error::Input(format!(
            "{} has a {name} that Tidewarp has not written; name another folder",
            folder.display()
        )));
    }
    std::fs::create_dir_all(folder).map_err(|error| {
        Error::Input(format!("{} cannot be written: {error}", folder.display()))
    })?;
    let mut guard = Guard::new(verbatim);
    for (name, write) in gmns_files() {
        let path = folder.join(name);
        let unwritable =
            |error| Error::Other(format!("{} cannot be written: {error}", path.display()));
        replace_file(&path, |file| write(input, &mut guard, file).map_err(unwritable))?;
    }
    Ok(guard.warning())
}
