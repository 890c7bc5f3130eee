//! Which of a network's uses include cars.

use std::path::Path;

use rustc_hash::FxHashSet;

use crate::Error;
use crate::table::Table;

const USUAL: [&str; 12] = [
    "all",
    "auto",
    "car",
    "sov",
    "hov",
    "hov2",
    "hov3",
    "hov3+",
    "motor_vehicle",
    "passenger",
    "p",
    "null",
];

pub(super) struct CarUses(FxHashSet<String>);

impl CarUses {
    /// The usual names, and the groups that hold any of them.
    pub fn read(groups: Option<&Path>) -> Result<Self, Error> {
        let mut uses = Self(USUAL.into_iter().map(String::from).collect());
        let Some(path) = groups else { return Ok(uses) };
        let table = Table::open(path, &[&["use_group"], &["uses"]])?;
        let [group, members] = table.required();
        // Groups may hold groups that come later.
        loop {
            let known = uses.0.len();
            table.read_rows(|row| {
                if uses.admit(Some(row.text(members)?)) {
                    uses.0.insert(row.text(group)?.to_lowercase());
                }
                Ok(())
            })?;
            if uses.0.len() == known {
                return Ok(uses);
            }
        }
    }

    /// Whether a list of allowed uses lets cars on. No list does.
    pub fn admit(&self, allowed: Option<&str>) -> bool {
        allowed.is_none_or(|list| {
            list.to_lowercase().split([',', ';', ' ', '|']).any(|name| self.0.contains(name))
        })
    }
}
