//! What an import dropped, assumed or does not model.

use crate::error::shortened;

/// Kinds of warning, each with a count and its first example.
#[derive(Debug, Default)]
pub struct Warnings(Vec<(String, u64, String)>);

impl Warnings {
    /// Counts one more case of `what`.
    pub fn add(&mut self, what: &str, example: impl FnOnce() -> String) {
        self.add_many(what, 1, example);
    }

    /// Counts several more.
    pub fn add_many(&mut self, what: &str, more: u64, example: impl FnOnce() -> String) {
        match self.0.iter_mut().find(|(kind, ..)| kind == what) {
            Some((_, count, _)) => *count += more,
            None if more > 0 => self.0.push((what.into(), more, example())),
            None => {}
        }
    }

    /// Adds a remark that has no count.
    pub fn remark(&mut self, remark: impl Into<String>) {
        self.0.push((remark.into(), 0, String::new()));
    }

    /// A line for each kind.
    pub fn lines(&self) -> Vec<String> {
        let line = |(what, count, example): &(String, u64, String)| match count {
            0 => what.clone(),
            _ => shortened(format!("{what}: {count}, such as {example}")),
        };
        self.0.iter().map(line).collect()
    }
}
