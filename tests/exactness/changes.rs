//! Random changes to a town. Their times are those of a run's own departures and arrivals, so that
//! windows open and close on standing queues.

use tidewarp_sim_core::Random;
use tidewarp_traffic::Trip;

use super::town::{Town, pick};

pub struct Changer<'a> {
    town: &'a Town,
    /// The trips that still run, by id.
    trips: Vec<(String, Trip, Vec<u32>)>,
    /// Changes crowd on a few links, so that they overlap.
    favourites: Vec<u32>,
    added: u32,
    /// The links that have been added, with their ends.
    new_links: Vec<(String, [u32; 2])>,
    pub times_ms: Vec<u64>,
}

impl<'a> Changer<'a> {
    pub fn new(town: &'a Town) -> Self {
        let trips = town
            .trips
            .iter()
            .zip(0..)
            .map(|((trip, route), n)| (format!("t{n}"), *trip, route.clone()));
        Self {
            town,
            trips: trips.collect(),
            favourites: Vec::new(),
            added: 0,
            new_links: Vec::new(),
            times_ms: Vec::new(),
        }
    }

    /// A change of any kind, as an inline table.
    pub fn any(&mut self, random: &mut Random) -> String {
        // The latest trips are drawn most, so that added ones are changed again.
        let among = pick(random, &[2, self.trips.len()]).min(self.trips.len());
        let place = self.trips.len() - 1 - random.below(among as u64) as usize;
        let (id, trip, _) = self.trips[place].clone();
        match random.below(15) {
            0 if self.trips.len() > 1 => {
                format!("{{ kind = 'remove-trip', trip = '{}' }}", self.trips.remove(place).0)
            }
            1..=2 => format!(
                "{{ kind = 'retime-trip', trip = '{id}', departure = {} }}",
                self.time_s(random)
            ),
            3 => {
                let detour = self.town.wander(trip.origin, random);
                let rest = self.town.way(self.town.end_of(trip.origin, &detour), trip.destination);
                let route =
                    rest.map_or(self.trips[place].2.clone(), |rest| [detour, rest].concat());
                format!("{{ kind = 'reroute-trip', trip = '{id}', route = {route:?} }}")
            }
            4..=5 => self.add_link(random),
            // A lower demand would remove trips that later changes name, so that is left to `last`.
            6 => format!(
                "{{ kind = 'demand', factor = {}, seed = {} }}",
                pick(random, &[1.0, 1.2, 2.1]),
                random.below(3)
            ),
            7 => self.add_trips(random),
            _ => self.independent(random),
        }
    }

    /// The trips of a file, as they are once that has been read.
    fn add_trips(&mut self, random: &mut Random) -> String {
        let links = &self.town.network.links;
        let trips = Vec::from_iter((0..=random.below(6)).map(|_| {
            let (like, _) = pick(random, &self.town.trips);
            let exit = |link: u32| {
                links[..link as usize]
                    .iter()
                    .filter(|other| other.from == links[link as usize].from)
                    .count()
            };
            let exits = self
                .town
                .wander(like.origin, random)
                .into_iter()
                .map(|link| char::from(b'0' + exit(link) as u8));
            let (exits, departure_ms) =
                (String::from_iter(exits), (1000.0 * self.time_s(random)) as u32);
            format!(
                "['fan', '{}', {departure_ms}, {exits:?}, {}, 0]",
                like.origin,
                random.chance(0.5)
            )
        }));
        format!(
            "{{ kind = 'add-trips', file = {{ name = 'fans', warnings = [], trips = [{}] }} }}",
            trips.join(", ")
        )
    }

    /// A new link, and perhaps a trip that drives it, or a change to it.
    fn add_link(&mut self, random: &mut Random) -> String {
        let (id, ends) = (format!("road{}", self.new_links.len()), self.two_junctions(random));
        self.new_links.push((id.clone(), ends));
        let (link, ([from, to], time_s)) =
            (self.new_link(&id, ends, random), (ends, self.time_s(random)));
        let trips = (0..random.below(4)).map(|nth| {
            let onward = self.town.wander(to, random);
            let (destination, onward) = (self.town.end_of(to, &onward), String::from_iter(onward.iter().map(|link| format!(", {link}"))));
            format!(", {{ kind = 'add-trip', trip = '{id}-{nth}', origin = {from}, destination = {destination}, departure = {time_s}, route = ['{id}'{onward}] }}")
        });
        let trips = String::from_iter(trips);
        let (other, _) = pick(random, &self.new_links);
        let more = match random.below(4) {
            0 => format!(", {{ kind = 'close', link = '{other}'{} }}", self.window(random)),
            1 => format!(
                ", {{ kind = 'lanes', lanes = 3, link = '{other}'{} }}",
                self.window(random)
            ),
            _ => String::new(),
        };
        link + &trips + &more
    }

    fn two_junctions(&self, random: &mut Random) -> [u32; 2] {
        let count = self.town.network.junctions.len() as u64;
        let from = random.below(count);
        [from, (from + 1 + random.below(count - 1)) % count].map(|junction| junction as u32)
    }

    fn new_link(&self, id: &str, [from, to]: [u32; 2], random: &mut Random) -> String {
        let (length_m, lanes, capacity) =
            (pick(random, &[0.5, 10.0, 200.0]), pick(random, &[1, 2]), pick(random, &[100, 1800]));
        format!(
            "{{ kind = 'add-link', link = '{id}', from_node = {from}, to_node = {to}, length_m = {length_m}, speed_kph = 60, \
             lanes = {lanes}, capacity = {capacity}, both_ways = {} }}",
            random.chance(0.5)
        )
    }

    /// A change after which no other names a trip or a new link.
    pub fn last(&mut self, random: &mut Random) -> String {
        match random.below(8) {
            0 => "{ kind = 'demand', factor = 0.6 }".into(),
            1 => self.new_link("last", self.two_junctions(random), random),
            _ => self.independent(random),
        }
    }

    /// A turn that some trip makes, if one makes any.
    fn ban(&self, random: &mut Random) -> Option<String> {
        let (_, driven) = pick(random, &self.town.trips);
        let turns = Some(Vec::from_iter(driven.windows(2))).filter(|turns| !turns.is_empty())?;
        let turn = pick(random, &turns);
        Some(format!("kind = 'ban-turn', from_link = {}, to_link = {}", turn[0], turn[1]))
    }

    fn signal(&mut self, random: &mut Random) -> String {
        let (link, links) = (self.favourite(random), &self.town.network.links);
        let junction = links[link as usize].to;
        if random.chance(0.25) {
            return format!("kind = 'signal', junction = {junction}, off = true");
        }
        let mut greens = Vec::new();
        for (other, _) in (0..).zip(links).filter(|(_, other)| other.to == junction) {
            let green = pick(random, &[[0, 20], [25, 50], [50, 10], [0, 60], [3, 4]]);
            greens.extend(
                (other == link || random.chance(0.8)).then(|| format!("{other} = {green:?}")),
            );
        }
        format!(
            "kind = 'signal', junction = {junction}, cycle_s = 60, offset_s = {}, green = {{ {} }}",
            random.below(60),
            greens.join(", ")
        )
    }

    /// A change that can be made whatever others have been.
    fn independent(&mut self, random: &mut Random) -> String {
        let factor = pick(random, &[0.01, 0.1, 0.5, 1.0, 2.0, 30.0]);
        let whom = pick(
            random,
            &["", "", "", ", vehicle_class = 'car'", ", vehicle_class = ['bus', 'truck']"],
        );
        let keys = match random.below(31) {
            0..=2 => format!("kind = 'close'{whom}"),
            3..=4 | 17 => {
                format!("kind = 'close', access = true, planned = {}{whom}", random.chance(0.3))
            }
            5..=6 => format!("kind = 'close', planned = true{whom}"),
            7..=10 => format!("kind = 'speed', factor = {factor}{whom}"),
            11..=15 => format!("kind = 'capacity', factor = {}", f64::max(factor, 0.05)),
            20..=22 => format!("kind = 'lanes', lanes = {}", pick(random, &[1, 2, 5])),
            23 => format!("kind = 'toll', amount = 3, value_of_time = 20{whom}"),
            24..=27 if let Some(ban) = self.ban(random) => {
                return format!("{{ {ban}{whom}{} }}", self.window(random));
            }
            28..=30 => return format!("{{ {}{} }}", self.signal(random), self.window(random)),
            16 => {
                return format!(
                    "{{ kind = 'reseed', lp = 0, seed = 5, from = {} }}",
                    self.time_s(random)
                );
            }
            _ => return self.add_trip(random),
        };
        format!("{{ {keys}, {}{} }}", self.place(random), self.window(random))
    }

    fn window(&self, random: &mut Random) -> String {
        let mut times_s = [(); 2].map(|()| self.time_s(random));
        times_s.sort_by(f64::total_cmp);
        let from =
            if random.chance(0.8) { format!(", from = {}", times_s[0]) } else { String::new() };
        let until = if random.chance(0.8) {
            format!(", until = {}", times_s[1] + 0.001)
        } else {
            String::new()
        };
        // A night that wraps round ends in the rush.
        if random.chance(0.1) && times_s[1] < 40_000.0 {
            return format!(", from = '22:00', until = {}", times_s[1]);
        }
        from + &until
    }

    fn add_trip(&mut self, random: &mut Random) -> String {
        let (like, _) = pick(random, &self.town.trips);
        let route = self.town.wander(like.origin, random);
        let trip = Trip { destination: self.town.end_of(like.origin, &route), ..like };
        let given = if random.chance(0.6) { format!(", route = {route:?}") } else { String::new() };
        let (id, Trip { origin, destination, .. }) = (format!("new{}", self.added), trip);
        self.added += 1;
        self.trips.push((id.clone(), trip, route));
        format!(
            "{{ kind = 'add-trip', trip = '{id}', origin = {origin}, destination = {destination}, departure = {}{given} }}",
            self.time_s(random)
        )
    }

    fn favourite(&mut self, random: &mut Random) -> u32 {
        if self.favourites.is_empty() || random.chance(0.6) {
            let (_, driven) = pick(random, &self.town.trips);
            let any = random.below(self.town.network.links.len() as u64) as u32;
            self.favourites.push(if driven.is_empty() || random.chance(0.1) {
                any
            } else {
                pick(random, &driven)
            });
        }
        pick(random, &self.favourites)
    }

    fn place(&mut self, random: &mut Random) -> String {
        let link = self.favourite(random);
        let [from, to] = [
            self.town.network.links[link as usize].from,
            self.town.network.links[link as usize].to,
        ];
        let [west, east] = [-0.7, 0.7].map(|reach| f64::from(from + to) / 2.0 + reach);
        match random.below(20) {
            0..=2 => format!("junction = {from}"),
            3 => format!("area = [[{west}, -1], [{east}, -1], [{east}, 1], [{west}, 1]]"),
            _ => format!("link = {link}"),
        }
    }

    fn time_s(&self, random: &mut Random) -> f64 {
        let nudge_ms = pick(random, &[0, 0, 0, -1, 1, -7_000, 40_000]);
        pick(random, &self.times_ms).saturating_add_signed(nudge_ms) as f64 / 1000.0
    }
}
