//! The header of a network's links, which the published sets spell and order in many ways.

/// What the names of the tail, head, capacity, length, free-flow time, speed and toll begin with.
const BEGINNINGS: [&[&str]; 7] = [
    &["init", "tail", "from", "anode"],
    &["term", "head", "tonode", "bnode"],
    &["cap"],
    &["len", "dist"],
    &["freeflow", "fft", "ftime", "time"],
    &["speed", "ffspeed"],
    &["toll"],
];

/// Words that go on a name and begin none.
const SEQUELS: [&str; 4] = ["node", "flow", "limit", "time"];

/// The names of a header, each with the unit in its brackets.
pub(super) struct Header(Vec<(String, String)>);

impl Header {
    pub fn of(line: &str) -> Self {
        let (mut names, line) =
            (Vec::<(String, String)>::new(), line.to_lowercase().replace('(', " ("));
        let words = line.split(|c: char| c.is_whitespace() || c == '~' || c == ';');
        for word in words.filter(|word| !word.is_empty()) {
            let letters: String = word.chars().filter(char::is_ascii_alphanumeric).collect();
            let follows = |name: &str| match word {
                "time" => name.ends_with("flow"),
                "type" => name == "link",
                _ => SEQUELS.contains(&word),
            };
            match names.last_mut() {
                Some((_, unit)) if word.starts_with('(') || word.ends_with(')') => {
                    *unit += &letters
                }
                Some((name, _)) if follows(name) => *name += word,
                _ => names
                    .push((if word == "to" { "tonode".into() } else { letters }, String::new())),
            }
        }
        Self(names)
    }

    pub fn place(&self, column: usize) -> Option<usize> {
        let fits = |name: &str| BEGINNINGS[column].iter().any(|start| name.starts_with(start));
        self.0.iter().position(|(name, _)| fits(name))
    }

    /// Where the first five columns are, if it names them all.
    pub fn places(&self) -> Option<[usize; 5]> {
        let places: Option<Vec<_>> = (0..5).map(|column| self.place(column)).collect();
        places?.try_into().ok()
    }

    pub fn unit<T: std::str::FromStr>(&self, column: usize) -> Option<T> {
        self.0[self.place(column)?].1.parse().ok()
    }
}
