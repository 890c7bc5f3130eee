//! Has each junction designed, and writes the table of rules, a page for each shard.

use rayon::prelude::*;

use super::Layout;
use super::sections::{Piece, pieces};
use crate::design::{self, Design, LONGEST_GAP_S, Rules, Site};
use crate::road::JAM_SPACING;
use crate::scenario::rules::{Approach, CAR_ROOM, Exit, Lane, Movement, NONE, RulePage};
use crate::scenario::{DIRECTORY, RULES, RuleOutline, write_page};
use crate::{Demand, Error, Light, TableWriter};

/// So many pages are made side by side before they are written.
const BATCH: usize = 64;

/// Also returns the lookahead.
pub(super) fn write(
    layout: &Layout,
    (rules, peak_volumes): (&Rules, &[u32]),
    demand: &Demand,
    tables: &mut dyn TableWriter,
) -> Result<(RuleOutline, u32), Error> {
    let pieces = pieces(layout, rules, demand);
    let section_m = |link: u32| pieces[link as usize].section.length.m();
    let make = |junctions: &Vec<u32>| {
        let Layout { network, exits, approaches, .. } = layout;
        let site = Site { network, exits, approaches, peak_volumes, section_m: &section_m };
        let mut writer = PageWriter { layout, rules, pieces: &pieces, page: RulePage::default() };
        junctions
            .iter()
            .for_each(|&junction| writer.add(junction, rules.designer.design(&site, junction)));
        writer.page.begin_junction();
        writer.page
    };
    let mut longest_headway = 1f32;
    for (batch, shards) in layout.shards.chunks(BATCH).enumerate() {
        for (place, page) in shards.par_iter().map(make).collect::<Vec<_>>().iter().enumerate() {
            let headways = page
                .movements
                .iter()
                .map(|m| m.headway)
                .chain(page.lanes.iter().map(|l| l.headway));
            longest_headway = headways.fold(longest_headway, f32::max);
            write_page(tables, RULES, batch * BATCH + place, page)?;
        }
    }
    write_page(tables, DIRECTORY, 3, &layout.turns.barred)?;
    write_page(tables, DIRECTORY, 4, &demand.types().collect::<Vec<_>>())?;

    let mut trips = 0..demand.trips.len() as u32;
    let outline = RuleOutline {
        has_vehicles: trips
            .any(|trip| demand.type_of(trip) != 0 || !demand.stops_of(trip).is_empty()),
        fastest: demand.types().map(|vehicle| vehicle.fastest()).fold(1.0, f32::max),
        longest_headway: longest_headway
            * demand.types().map(|vehicle| vehicle.headway).fold(1.0, f32::max),
        storage_factor: Some(rules.storage_factor),
        parks_on_link: rules.parks_on_link,
    };
    let soonest_ms = |(link, piece): (&crate::Link, &Piece)| {
        let drive = layout
            .is_cut([link.from, link.to])
            .then(|| outline.quickest_ms(link.road.travel_ms(0)));
        let gate = layout.network.link(piece.first).from;
        drive
            .into_iter()
            .chain(layout.is_cut([gate, link.to]).then(|| piece.wave_ms(rules.storage_factor)))
    };
    let soonest = layout.network.links.iter().zip(&pieces).flat_map(soonest_ms);
    Ok((outline, soonest.fold(crate::scenario::ITERATION_MS, u32::min)))
}

struct PageWriter<'a> {
    layout: &'a Layout<'a>,
    rules: &'a Rules,
    pieces: &'a [Piece],
    page: RulePage,
}

impl PageWriter<'_> {
    fn add(&mut self, junction: u32, design: Design) {
        let (layout, approaches) = (self.layout, self.layout.approaches.of(junction));
        // Lanes and signals are known by a byte, and every approach may need one more.
        let signals = design.movements.iter().filter(|movement| movement.signal.is_some()).count();
        let fits = (design.lanes.len() + approaches.len()).max(signals) <= usize::from(NONE);
        let mut design = if fits { design } else { Design::default() };
        approaches.iter().for_each(|&link| self.complete(&mut design, link));

        self.page.begin_junction();
        let (first_movement, first_signal) = (self.page.movements.len(), self.page.signals.len());
        let mut marks: Vec<_> =
            design.movements.iter().flat_map(|m| m.yields_to.iter().copied()).collect();
        marks.sort_unstable();
        marks.dedup();
        for &link in approaches {
            let first = self.page.movements.len() as u32;
            let own = design
                .movements
                .iter()
                .enumerate()
                .filter(|(_, m)| design.lanes[m.lane].link == link);
            own.for_each(|(place, _)| self.add_movement(&design, place, &marks, first_signal));
            self.add_approach(link, [first, self.page.movements.len() as u32]);
        }
        self.page.lanes.extend(design.lanes.iter().map(|lane| {
            let cars = |length_m: f64| (length_m / JAM_SPACING.m()).max(1.0);
            let room = |length_m| (cars(length_m) * f64::from(CAR_ROOM)) as u16;
            let pocket = lane.pocket.map(|pocket| (pocket.feeder as u8, room(pocket.length_m)));
            Lane { headway: lane.share.recip() as f32, pocket }
        }));
        for &link in layout.exits.of(junction) {
            let onto = self.page.movements[first_movement..]
                .iter()
                .filter(|m| m.exit == layout.exit(link));
            let entering_ms =
                onto.map(|m| m.crossing_ms + u32::from(m.slowing_ms.max(m.starting_ms))).max();
            self.add_exit(link, entering_ms.unwrap_or(0));
        }
    }

    /// Sees to it that a vehicle finds a movement on every lane of an approach, and that there is a lane.
    fn complete(&self, design: &mut Design, link: u32) {
        if design.lanes.iter().all(|lane| lane.link != link) {
            design.lanes.push(design::Lane::new(link, 1.0));
        }
        for (lane, _) in design.lanes.iter().enumerate().filter(|(_, lane)| lane.link == link) {
            let feeds =
                design.lanes.iter().any(|other| other.pocket.is_some_and(|p| p.feeder == lane));
            if !feeds && design.movements.iter().all(|movement| movement.lane != lane) {
                design.movements.push(design::Movement {
                    lane,
                    exit: u32::MAX,
                    ..Default::default()
                });
            }
        }
    }

    fn add_movement(
        &mut self,
        design: &Design,
        place: usize,
        marks: &[usize],
        first_signal: usize,
    ) {
        let movement = &design.movements[place];
        // Beyond 64, movements share marks, and others give way to them more than they need to.
        let mark = |place: &usize| marks.binary_search(place).ok().map(|mark| (mark % 64) as u8);
        let is_free =
            |signal: &&crate::Signal| !signal.opens() || signal.always_shows(Light::Permitted);
        let signal = movement.signal.as_ref().filter(|signal| !is_free(signal));
        let signal = signal.map(|signal| self.page.signal_number(signal, first_signal));
        let ms = |seconds: f64| (seconds * 1000.0).round() as u16;
        let (times, share) = (movement.times, design.lanes[movement.lane].share);
        self.page.movements.push(Movement {
            yields_to: movement
                .yields_to
                .iter()
                .filter_map(mark)
                .fold(0, |set, mark| set | 1 << mark),
            barred: movement.barred | design.lanes[movement.lane].barred,
            headway: (share * movement.capacity_factor.unwrap_or(1.0)).recip() as f32,
            crossing_ms: (times.crossing_s.min(3600.0) * 1000.0).round() as u32,
            slowing_ms: ms(times.slowing_s),
            starting_ms: ms(times.starting_s.max(times.slowing_s)),
            critical_ms: ms(movement.gaps.critical_s.min(LONGEST_GAP_S)),
            follow_up_ms: ms(movement.gaps.follow_up_s),
            signal: signal.unwrap_or(NONE),
            lane: movement.lane as u8,
            exit: if movement.exit == u32::MAX { NONE } else { self.layout.exit(movement.exit) },
            mark: mark(&place).unwrap_or(NONE),
        });
    }

    fn add_approach(&mut self, place: u32, movements: [u32; 2]) {
        let (link, piece) = (self.layout.network.link(place), &self.pieces[place as usize]);
        let gate = self.layout.link_ref(piece.first);
        self.page.add_approach(Approach {
            gate: (gate.from, gate.exit),
            news_ms: piece.onward_ms + piece.wave_ms(self.rules.storage_factor),
            headway_ms: link.road.headway_ms,
            // A ring is kept from locking by its last free place, so its count must be true.
            slack: if link.roundabout { 0 } else { piece.slack(self.rules.storage_factor) },
            is_mid_street: piece.goes_on,
            is_ring: link.roundabout,
            movements,
        });
    }

    fn add_exit(&mut self, place: u32, entering_ms: u32) {
        let (link, piece) = (self.layout.network.link(place), &self.pieces[place as usize]);
        // The place that is kept free on a ring is no part of what flow needs.
        let spare = if link.roundabout { CAR_ROOM } else { 0 };
        self.page.exits.push(Exit {
            to: self.layout.lp(link.to),
            approach: self.layout.approach(place),
            lanes: link.road.lanes,
            is_ring: link.roundabout,
            travel_ms: self.layout.travel_ms(place),
            headway_ms: link.road.headway_ms,
            speed: (link.road.speed.kph() / 3.6) as f32,
            room: if piece.first == place {
                piece.room(self.rules.storage_factor, entering_ms) + spare
            } else {
                0
            },
            onward_ms: piece.onward_ms,
            wave_ms: piece.wave_ms(self.rules.storage_factor),
            own_lane: link.access.own_lane,
        });
    }
}
