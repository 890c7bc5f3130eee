//! Points at the line of a TOML file that is wrong.

/// A fault in a file that a person wrote: a saturation table, or changes.
pub struct TomlFault<'a> {
    /// The byte at which it is.
    pub offset: usize,
    /// What is wrong there.
    pub cause: &'a str,
}

impl<'a> TomlFault<'a> {
    /// What the parser has found.
    pub fn of(error: &'a toml::de::Error) -> Self {
        Self { offset: error.span().map_or(0, |span| span.start), cause: error.message() }
    }

    /// One line that begins with the number of the line in the file's `text`.
    pub fn located_in(&self, text: &str) -> String {
        let line = text.bytes().take(self.offset).filter(|&byte| byte == b'\n').count() + 1;
        format!("line {line}: {}", self.cause.trim().replace('\n', " "))
    }
}
