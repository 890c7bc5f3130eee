//! The parts of a street, and the other streets that its name could be taken for.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet, BinaryHeap};

use tidewarp_sim_core::Lp;

use super::request::Text;
use super::resolve::invalid;
use crate::scenario::ids::Kind;
use crate::{Coordinates, Error, LinkRef, Scenario};

/// Links of one name that are further apart than this are of different streets.
const GAP_M: f64 = 500.0;

/// The carriageways, side roads and flyovers of a street lie within this distance of each other.
const WIDTH_M: f64 = 45.0;

/// Following a street, a link of another name counts this many times its length. A name often lapses at a junction.
const ASTRAY: u64 = 10;

/// In a network with more links, similar names are looked for only about the street itself.
const FEW_LINKS: u32 = 200_000;

/// Some links of a street.
pub(super) struct Stretch<'a> {
    scenario: &'a Scenario,
    links: Vec<LinkRef>,
}

impl<'a> Stretch<'a> {
    pub fn new(scenario: &'a Scenario, links: Vec<LinkRef>) -> Self {
        Self { scenario, links }
    }

    fn ends(&self, link: LinkRef) -> Result<[Lp; 2], Error> {
        Ok([link.from, self.scenario.exit(link)?.to])
    }

    fn junctions(&self, links: &[LinkRef]) -> Result<BTreeSet<Lp>, Error> {
        let ends = links.iter().map(|&link| self.ends(link)).collect::<Result<Vec<_>, _>>()?;
        Ok(ends.into_iter().flatten().collect())
    }

    fn points(&self, junctions: &BTreeSet<Lp>) -> Result<Vec<[f64; 2]>, Error> {
        junctions.iter().map(|&junction| Ok(self.scenario.junction(junction)?.point)).collect()
    }

    fn has_map(&self) -> bool {
        self.scenario.outline.coordinates != Coordinates::Absent
    }

    /// The least distance from one of some points to one of some others. Without a map, all are far apart.
    fn gap(&self, some: &[[f64; 2]], others: &[[f64; 2]]) -> f64 {
        let coordinates = self.scenario.outline.coordinates;
        let pairs = some.iter().flat_map(|&one| others.iter().map(move |&other| (one, other)));
        let gaps = pairs.take_while(|_| self.has_map()).map(|(a, b)| coordinates.distance(a, b));
        gaps.fold(f64::INFINITY, f64::min)
    }

    /// The parts that neither meet nor come near each other, the largest first.
    fn pieces(&self) -> Result<Vec<Vec<LinkRef>>, Error> {
        let (mut left, mut pieces) = (BTreeSet::from_iter(self.links.iter().copied()), Vec::new());
        while let Some(first) = left.pop_first() {
            let (mut piece, mut done) = (vec![first], 0);
            while let Some(&link) = piece.get(done) {
                for end in self.ends(link)? {
                    piece.extend(self.links_at(end)?.into_iter().filter(|next| left.remove(next)));
                }
                done += 1;
            }
            let mut points = self.points(&self.junctions(&piece)?)?;
            let is_near =
                |(_, others): &mut (Vec<LinkRef>, Vec<_>)| self.gap(&points, others) <= GAP_M;
            for (links, others) in Vec::from_iter(pieces.extract_if(.., is_near)) {
                piece.extend(links);
                points.extend(others);
            }
            pieces.push((piece, points));
        }
        pieces.sort_by_key(|(links, _)| Reverse(links.len()));
        Ok(pieces.into_iter().map(|(links, _)| links).collect())
    }

    /// Those that leave or reach a junction.
    fn links_at(&self, junction: Lp) -> Result<Vec<LinkRef>, Error> {
        let approaches = self.scenario.arms(junction)?.approaches().iter();
        Ok(self.scenario.exits_of(junction)?.chain(approaches.map(|road| road.link())).collect())
    }

    /// Of several streets with one name, the one that comes nearest to a point.
    pub fn piece_near(&self, point: [f64; 2]) -> Result<Vec<LinkRef>, Error> {
        let (place, mut best) = (self.scenario.place_of(point)?.0, (f64::INFINITY, Vec::new()));
        for piece in self.pieces()? {
            let lines = piece.iter().map(|&link| self.scenario.distance_to(link, place));
            let distance =
                lines.collect::<Result<Vec<_>, _>>()?.into_iter().fold(f64::MAX, f64::min);
            best = if distance < best.0 { (distance, piece) } else { best };
        }
        best.1.sort_unstable();
        Ok(best.1)
    }

    /// Its junctions at which another street meets it or passes it, or the one with an id.
    fn crossing(&self, name: &Text) -> Result<BTreeSet<Lp>, Error> {
        let (name, own) = (name.to_string(), self.junctions(&self.links)?);
        let theirs = match self.scenario.links_named(Kind::Street, &name)? {
            none if none.is_empty() => match self.scenario.find_junction(&name) {
                Ok(junction) => BTreeSet::from([junction]),
                Err(_) => self.junctions(&self.scenario.find_links(Kind::Street, &name)?)?,
            },
            links => self.junctions(&links)?,
        };
        let mut shared = &own & &theirs;
        if shared.is_empty() {
            let points = self.points(&theirs)?;
            for junction in own {
                let gap = self.gap(&[self.scenario.junction(junction)?.point], &points);
                shared.extend((gap <= WIDTH_M).then_some(junction));
            }
        }
        if !shared.is_empty() {
            return Ok(shared);
        }
        let others = Vec::from_iter(self.streets_of(self.neighbours()?)?.into_iter().take(20));
        let such_as = if others.is_empty() {
            String::new()
        } else {
            format!(", such as `{}`", others.join("`, `"))
        };
        invalid(format!("`{name}` does not meet the street; `between` needs two that do{such_as}"))
    }

    /// The links that meet it, and its own.
    fn neighbours(&self) -> Result<Vec<LinkRef>, Error> {
        let links =
            self.junctions(&self.links)?.into_iter().map(|junction| self.links_at(junction));
        Ok(links.collect::<Result<Vec<_>, _>>()?.concat())
    }

    /// The names of those of some links that are not its own.
    fn streets_of(&self, mut links: Vec<LinkRef>) -> Result<BTreeSet<&'a str>, Error> {
        let own = BTreeSet::from_iter(&self.links);
        links.retain(|link| !own.contains(link));
        self.names_of(&links)
    }

    fn names_of(&self, links: &[LinkRef]) -> Result<BTreeSet<&'a str>, Error> {
        let names = links.iter().map(|&link| Ok(&*self.scenario.label(link)?.street));
        names.filter(|name| !matches!(name, Ok(""))).collect()
    }

    /// The shortest way along it from one of some junctions to one of some others, with the traffic or against it.
    fn spine(&self, [starts, ends]: &[BTreeSet<Lp>; 2]) -> Result<Vec<LinkRef>, Error> {
        let own = BTreeSet::from_iter(&self.links);
        let mut frontier = BinaryHeap::from_iter(starts.iter().map(|&at| Reverse((0, at, None))));
        let mut reached = BTreeMap::<Lp, Option<(Lp, LinkRef)>>::new();
        while let Some(Reverse((mm, at, by))) = frontier.pop() {
            if reached.contains_key(&at) {
                continue;
            }
            reached.insert(at, by);
            if ends.contains(&at) {
                let steps = std::iter::successors(by, |(before, _)| reached[before]);
                return Ok(steps.map(|(_, link)| link).collect());
            }
            for link in self.links_at(at)? {
                let times = if own.contains(&link) { 1 } else { ASTRAY };
                let mm = mm + times * u64::from(self.scenario.road(link)?.length.mm);
                let [tail, head] = self.ends(link)?;
                frontier.push(Reverse((
                    mm,
                    if tail == at { head } else { tail },
                    Some((at, link)),
                )));
            }
        }
        Ok(Vec::new())
    }

    /// The part between two crossings, in both directions.
    pub fn between(&self, [one, other]: &[Text; 2]) -> Result<Vec<LinkRef>, Error> {
        let crossings = [self.crossing(one)?, self.crossing(other)?];
        let spine = self.spine(&crossings)?;
        let (along, mut links) = (self.junctions(&spine)?, Vec::new());
        let tips = [0, 1].map(|end| &along & &crossings[end]);
        let tips = self.points(&(&tips[0] | &tips[1]))?;
        for &link in &self.links {
            let ends = self.ends(link)?;
            let mut is_between = ends.iter().all(|end| along.contains(end));
            // The other carriageway has junctions of its own.
            if !is_between && self.has_map() && !spine.is_empty() {
                let middle = self.scenario.middle_of(link)?;
                let distances = spine.iter().map(|&part| self.scenario.distance_to(part, middle));
                let distance =
                    distances.collect::<Result<Vec<_>, _>>()?.into_iter().fold(f64::MAX, f64::min);
                // What lies beyond an end is nearest to that end.
                is_between = distance <= WIDTH_M && distance < self.gap(&[middle], &tips) - 1e-3;
            }
            links.extend(is_between.then_some(link));
        }
        match links.is_empty() {
            true => invalid(format!("no part of the street lies between `{one}` and `{other}`")),
            false => Ok(links),
        }
    }

    /// A warning if it is several streets that happen to share a name.
    pub fn namesakes(&self, name: &str) -> Result<Option<String>, Error> {
        let pieces = self.pieces()?;
        let [first, _, ..] = &pieces[..] else { return Ok(None) };
        let (globe, mut places) = (self.scenario.outline.globe(), Vec::new());
        let (main, mut furthest) = (self.points(&self.junctions(first)?)?, 0.0f64);
        for piece in pieces.iter().take(5) {
            let link = piece[piece.len() / 2];
            let point = self.scenario.middle_of(link)?;
            let [x, y] = globe.as_ref().and_then(|globe| globe.degrees(point)).unwrap_or(point);
            places.push(match self.has_map() {
                true => format!("near = [{x:.5}, {y:.5}]"),
                false => format!("link `{}`", self.scenario.label(link)?.id),
            });
            furthest = furthest.max(self.gap(&main, &self.points(&self.junctions(piece)?)?));
        }
        let apart = if self.has_map() {
            format!(", up to {:.1} km apart", furthest / 1e3)
        } else {
            String::new()
        };
        Ok(Some(format!(
            "`{name}` is the name of {} separate streets{apart}, and all are changed; pick one with `near`, `between` or `area`: {}",
            pieces.len(),
            places.join(" or ")
        )))
    }

    /// Warnings about the links that have nearly one of its `names`: those that are left out, and those that have matched by
    /// another of their names. Of a part of a street, only those count that it meets.
    pub fn variants(&self, names: &[String], is_part: bool) -> Result<Vec<String>, Error> {
        let is_local = is_part || self.scenario.outline.links > FEW_LINKS;
        let others = if is_local { self.neighbours()? } else { self.scenario.all_links()? };
        let names = Vec::from_iter(names.iter().map(|name| name.trim().to_lowercase()));
        let is_variant = |street: &&str| {
            let street = street.trim().to_lowercase();
            !names.contains(&street) && names.iter().any(|name| are_variants(name, &street))
        };
        let sides = [
            (
                self.streets_of(others)?,
                "and left as it is; to change that too, give `street` a list of names",
            ),
            (self.names_of(&self.links)?, "and changed with it, since the map gives it both names"),
        ];
        let warning = |(streets, fate): (BTreeSet<&str>, &str)| {
            let list = Vec::from_iter(streets.into_iter().filter(is_variant).take(8)).join("`, `");
            (!list.is_empty()).then(|| format!("`{list}` is named much like the street, {fate}"))
        };
        Ok(sides.into_iter().filter_map(warning).collect())
    }
}

/// Whether one name is the other with something added after a space or a sign, such as a district in brackets.
fn are_variants(one: &str, other: &str) -> bool {
    let stem = |name: &'_ str| {
        name.split(['(', '（', '[', ';', '/']).next().map(|stem| stem.trim().to_owned())
    };
    let extends = |long: &str, short: &str| {
        !short.is_empty()
            && long.strip_prefix(short).is_some_and(|rest| !rest.starts_with(char::is_alphanumeric))
    };
    stem(one) == stem(other) || extends(one, other) || extends(other, one)
}

#[cfg(test)]
mod tests {
    use super::are_variants;

    #[test]
    fn a_name_with_a_district_is_a_variant_and_one_with_another_digit_is_not() {
        assert!(are_variants("甲州街道", "甲州街道(西新宿)"));
        assert!(are_variants("甲州街道（新宿）", "甲州街道(西新宿)"));
        assert!(are_variants("high street north", "high street"));
        assert!(!are_variants("avenue 1", "avenue 10") && !are_variants("high street", ""));
    }
}
