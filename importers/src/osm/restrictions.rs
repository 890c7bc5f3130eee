//! Turn restrictions, by way of a node or of other ways, as runs of links that are banned.

use rustc_hash::FxHashMap;

use super::access::modes;
use super::elements::Member;
use super::tags::Tags;
use tidewarp_traffic::input::Adjacency;
use tidewarp_traffic::{Classes, Network, VehicleClass, Warnings};

/// The search along a restriction's ways gives up after so many steps.
const MOST_STEPS: usize = 1000;

pub(super) struct Restriction {
    id: i64,
    /// Whether it names the one turn that is allowed.
    only: bool,
    classes: Classes,
    pub from: Vec<i64>,
    via_node: Option<i64>,
    via_ways: Vec<i64>,
    to: Vec<i64>,
}

impl Restriction {
    /// None if the relation is no restriction, and one for each thing that it says to different classes. It
    /// fails with the reason for leaving one out.
    pub fn of(
        id: i64,
        members: &[Member],
        tags: &Tags,
        is_simple: bool,
    ) -> Result<Vec<Self>, &'static str> {
        let Some(scope) = tags.get("type").and_then(|kind| kind.strip_prefix("restriction")) else {
            return Ok(Vec::new());
        };
        let kind = |class| {
            modes(class)
                .find_map(|mode| tags.joined("restriction", mode))
                .or(tags.get("restriction"))
        };
        if ["day_on", "hour_on"].iter().any(|key| tags.get(key).is_some())
            || kind(VehicleClass::CAR).is_none()
                && tags.0.iter().any(|(key, _)| key.ends_with(":conditional"))
        {
            return Err("turn restrictions left out because they hold only at times");
        }
        let excepted = || tags.get("except").unwrap_or_default().split(';').map(str::trim);
        let binds = |&class: &VehicleClass| {
            let is_for = |who: &str| modes(class).any(|mode| mode == who);
            (scope.is_empty() || scope.strip_prefix(':').is_some_and(is_for))
                && !excepted().any(is_for)
        };
        let [bans, onlys] = ["no_", "only_"].map(|beginning| {
            let says = |&class: &VehicleClass| {
                kind(class)
                    .is_some_and(|kind| kind.starts_with(beginning) && !kind.ends_with("_on_red"))
            };
            match VehicleClass::all().filter(binds).filter(says).collect::<Classes>() {
                classes if !is_simple => classes,
                classes if classes.has(VehicleClass::CAR) => Classes::ALL,
                _ => Classes::NONE,
            }
        });
        if bans | onlys == Classes::NONE {
            return Err("turn restrictions left out because they ban no turn for cars");
        }
        let all = |role, is_way| {
            let members = members.iter().filter(move |m| m.role == role && m.is_way == is_way);
            members.map(|member| member.id).collect::<Vec<_>>()
        };
        let restriction = |(only, classes)| Self {
            id,
            only,
            classes,
            from: all("from", true),
            via_node: all("via", false).pop(),
            via_ways: all("via", true),
            to: all("to", true),
        };
        Ok([(false, bans), (true, onlys)]
            .into_iter()
            .filter(|&(_, classes)| classes != Classes::NONE)
            .map(restriction)
            .collect())
    }
}

struct Map<'a> {
    network: &'a Network,
    exits: Adjacency,
    /// The links of the ways that restrictions begin on.
    links: FxHashMap<i64, Vec<u32>>,
}

pub(super) fn apply(restrictions: &[Restriction], network: &mut Network, warnings: &mut Warnings) {
    let mut links: FxHashMap<_, _> =
        restrictions.iter().flat_map(|r| &r.from).map(|&way| (way, Vec::new())).collect();
    for (link, place) in network.links.iter().zip(0..) {
        link.label
            .way
            .and_then(|way| links.get_mut(&way))
            .into_iter()
            .for_each(|links| links.push(place));
    }
    let (map, mut bans) = (Map { network, exits: network.exits(), links }, Vec::new());
    for restriction in restrictions {
        let pairs = restriction
            .from
            .iter()
            .flat_map(|&from| restriction.to.iter().map(move |&to| (from, to)));
        let found: Vec<_> = pairs.map(|(from, to)| map.runs(restriction, from, to)).collect();
        let example = || format!("relation {}", restriction.id);
        if found.iter().all(Vec::is_empty) {
            warnings.add(
                "turn restrictions left out because their roads are missing or do not join",
                example,
            );
        } else if found.iter().any(|runs| runs.len() > 1) {
            warnings
                .add("turn restrictions left out because they could mean several turns", example);
        } else {
            let runs =
                if restriction.only { map.deviations(&found.concat()) } else { found.concat() };
            bans.extend(runs.into_iter().map(|run| (run, restriction.classes)));
        }
    }
    bans.into_iter().for_each(|(run, classes)| network.ban(run, classes));
}

impl Map<'_> {
    fn onward(&self, run: &[u32]) -> impl Iterator<Item = Vec<u32>> {
        let exits = self.exits.of(self.network.link(run[run.len() - 1]).to);
        exits.iter().map(move |&exit| [run, &[exit]].concat())
    }

    /// The runs of links that lead from one way to another as a restriction says.
    fn runs(&self, restriction: &Restriction, from: i64, to: i64) -> Vec<Vec<u32>> {
        let (link, via) = (|link: u32| self.network.link(link), &restriction.via_ways);
        let is_on = |place: u32, way: i64| link(place).label.way == Some(way);
        let reaches_node = |&&first: &&u32| match restriction.via_node {
            Some(node) => *self.network.junctions[link(first).to as usize].id == node.to_string(),
            None => !via.is_empty(),
        };
        let mut open: Vec<_> =
            self.links[&from].iter().filter(reaches_node).map(|&first| vec![first]).collect();
        let mut runs = Vec::new();
        for _ in 0..MOST_STEPS {
            let Some(run) = open.pop() else { break };
            let is_through = via.iter().all(|&way| run[1..].iter().any(|&place| is_on(place, way)));
            for longer in self.onward(&run) {
                let next = longer[run.len()];
                let returns = run.iter().any(|&place| link(place).to == link(next).to);
                if is_through && is_on(next, to) {
                    runs.push(longer);
                } else if !returns && via.iter().any(|&way| is_on(next, way)) {
                    open.push(longer);
                }
            }
        }
        runs
    }

    /// Every way of leaving some runs after their first link.
    fn deviations(&self, runs: &[Vec<u32>]) -> Vec<Vec<u32>> {
        let beginnings = runs.iter().flat_map(|run| (1..run.len()).map(|links| &run[..links]));
        let onward = beginnings.flat_map(|beginning| self.onward(beginning));
        onward.filter(|other| !runs.iter().any(|run| run.starts_with(other))).collect()
    }
}
