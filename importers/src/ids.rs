//! From the ids in a file to places in a network.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use tidewarp_traffic::Network;

/// The places of the junctions, links or trips that have been named so far.
#[derive(Default)]
pub(super) struct Ids(FxHashMap<Key, u32>);

/// A file of routes looks up millions of ids. Most fit in the table itself, which saves each a cache miss.
type Key = SmallVec<[u8; 16]>;

/// Data frames turn whole numbers into `12.0` in any column that has a gap.
pub(super) fn without_fraction(id: &str) -> &str {
    id.strip_suffix(".0").filter(|whole| whole.parse::<i64>().is_ok()).unwrap_or(id)
}

/// What `find` gives for an id, or else for the same number as a data frame or a person would write it.
pub(super) fn in_any_spelling<T>(id: &str, find: impl Fn(&str) -> Option<T>) -> Option<T> {
    find(id).or_else(|| match id.parse::<i64>() {
        Ok(_) => find(&format!("{id}.0")),
        Err(_) => find(without_fraction(id)),
    })
}

impl Ids {
    pub fn of_junctions(network: &Network) -> Self {
        Self(
            network
                .junctions
                .iter()
                .map(|junction| junction.id.as_bytes().into())
                .zip(0..)
                .collect(),
        )
    }

    pub fn of_links(network: &Network) -> Self {
        Self(network.links.iter().map(|link| link.id().as_bytes().into()).zip(0..).collect())
    }

    /// Gives a new id the next place.
    pub fn add(&mut self, noun: &str, id: &str) -> Result<(), String> {
        if self.has(id) {
            return Err(format!("{noun} `{id}` appears twice; ids must be unique"));
        }
        self.0.insert(id.as_bytes().into(), self.0.len() as u32);
        Ok(())
    }

    /// Whether it has an id in this very spelling.
    pub fn has(&self, id: &str) -> bool {
        self.0.contains_key(id.as_bytes())
    }

    pub fn get(&self, id: &str) -> Option<u32> {
        in_any_spelling(id, |id| self.0.get(id.as_bytes()).copied())
    }

    pub fn find(&self, noun: &str, id: &str) -> Result<u32, String> {
        self.get(id).ok_or_else(|| format!("the network has no {noun} `{id}`"))
    }
}

/// Checks that each link of a route begins where the last ended.
pub(super) fn check_route(network: &Network, route: &[u32]) -> Result<(), String> {
    let mut pairs = route.windows(2).map(|pair| (network.link(pair[0]), network.link(pair[1])));
    pairs.find(|(first, second)| first.to != second.from).map_or(Ok(()), |(first, second)| {
        Err(format!("the route breaks: link `{}` does not follow `{}`", second.id(), first.id()))
    })
}
