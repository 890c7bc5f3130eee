//! Finds the routes of an input that hold a ban.

use super::layout::Layout;
use crate::VehicleClass;
use crate::turns::Vertex;

const ANY_EXIT: u32 = u32::MAX;

/// Following a route through the table of turns misses the cache at every link. So that is done only for
/// routes that hold the last turn of some ban, which a small table tells.
pub(super) struct BanFinder<'a> {
    layout: &'a Layout<'a>,
    /// For each link, a bit for each exit after it that ends a ban. They are all set if the link is banned itself.
    last_turns: Vec<u32>,
}

impl<'a> BanFinder<'a> {
    pub fn of(layout: &'a Layout<'a>) -> Self {
        let network = layout.network;
        let mut finder = Self { layout, last_turns: vec![0; network.links.len()] };
        for ban in network.bans.iter().chain(network.class_bans.iter().map(|(ban, _)| ban)) {
            match ban[..] {
                [.., from, onto] => finder.last_turns[from as usize] |= finder.bit(onto),
                [link] => finder.last_turns[link as usize] = ANY_EXIT,
                [] => {}
            }
        }
        network.barred_links().for_each(|(link, _)| finder.last_turns[link as usize] = ANY_EXIT);
        finder
    }

    fn bit(&self, link: u32) -> u32 {
        1u32.rotate_left(self.layout.exit(link).into())
    }

    /// Whether a class may not take some turn or link of a route.
    pub fn is_in(&self, links: &[u32], class: VehicleClass) -> bool {
        let (Some(&first), Some(&last)) = (links.first(), links.last()) else { return false };
        let ends_ban = |turn: &[u32]| self.last_turns[turn[0] as usize] & self.bit(turn[1]) != 0;
        let origin = Vertex(self.layout.link_ref(first).from.0);
        let step = |vertex, &link| self.layout.step(vertex, link, class);
        (links.windows(2).any(ends_ban) || self.last_turns[last as usize] == ANY_EXIT)
            && links.iter().try_fold(origin, step).is_none()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Classes, Junction, Length, Link, Network, Road, Speed};

    #[test]
    fn it_finds_every_kind_of_ban_wherever_it_lies_in_a_route() {
        let (mut network, buses) = (Network::default(), Classes::from_iter([VehicleClass::BUS]));
        let road = Road::new(Length::from_m(100.0), Speed::from_kph(50.0), 1, 1800.0);
        for from in 0..4 {
            network.junctions.push(Junction { id: from.to_string().into(), point: [0.0; 2] });
            let onward = (1..4).map(|step| (from + step) % 4);
            network
                .links
                .extend(onward.map(|to| Link::new(format!("{from}-{to}"), from, to, road)));
        }
        let (of_all, of_buses) = ([&[11][..], &[0, 3], &[1, 6, 9]], [&[7][..], &[2, 10]]);
        of_all.iter().for_each(|ban| network.ban(ban.to_vec(), Classes::ALL));
        network.ban(of_buses[1].into(), buses);
        network.links[7].access.barred = buses;

        let layout = Layout::of(&network).unwrap();
        let (finder, mut routes) =
            (BanFinder::of(&layout), Vec::from_iter((0..12).map(|l| vec![l])));
        while let Some(route) = routes.pop() {
            let holds = |ban: &&[u32]| route.windows(ban.len()).any(|run| run == *ban);
            let for_cars = of_all.iter().any(holds);
            let found = [VehicleClass::CAR, VehicleClass::BUS].map(|c| finder.is_in(&route, c));
            assert_eq!(found, [for_cars, for_cars || of_buses.iter().any(holds)], "{route:?}");
            let onward = layout.exits.of(network.link(route[route.len() - 1]).to);
            let longer = onward.iter().map(|&link| [&route[..], &[link]].concat());
            routes.extend(longer.filter(|route| route.len() <= 5));
        }
    }
}
