//! Which what-ifs are asked: each slot alone, the pairs that can meet, and the programmes that those make look best.
//!
//! What it asks follows from the answers so far and from nothing else, so it is the same on any threads and workers, and
//! is resumed by starting again with the answers that are known.

use std::collections::{BTreeMap, BTreeSet};

use super::annealing::{Choice, Costs, cheapest, first_come};
use super::file::{Works, clock};
use super::finalists::Finalists;
use super::limits::Limits;
use crate::sweep::{Crew, Exact, Journal, Row, Verdict};
use crate::{ChangesFile, Error, Note, Progress, Session};

/// Stranding a trip counts as this much delay.
const STRANDED_S: f64 = 86_400.0;

/// Pairs may cost as much as this many full runs, and so many may be tried whatever they cost.
const PAIR_RUNS: f64 = 150.0;
const FEW_PAIRS: usize = 500;

/// A what-if costs this share of a run however little differs, and this many of a run's events for each that it reprocesses.
const LEAST_RUNS: f64 = 0.02;
const REPROCESSED: f64 = 6.0;

/// If not all pairs can be tried, those of the programme that looks best are, up to so many times.
const ROUNDS: usize = 12;

/// Programmes are tried whole, a few at a time, up to this many or until there have been so many what-ifs in all.
const FINALISTS: usize = 32;
const WHAT_IFS: usize = 300;
const AT_A_TIME: usize = 4;

/// What has been found out. Its keys are slots, in order.
pub(super) struct Found {
    pub answers: BTreeMap<Vec<usize>, Exact>,
    pub best: Choice,
    pub first_come: Option<Choice>,
    pub pairs_left_out: usize,
}

impl Found {
    fn cost(&self, slots: &[usize]) -> f64 {
        let exact = &self.answers[slots];
        exact.delay_s() + STRANDED_S * exact.headline.delta_trips_stranded as f64
    }

    fn can_meet(&self, pair: [usize; 2]) -> bool {
        let [one, other] = pair.map(|slot| self.answers[&[slot][..]].reach.as_ref());
        one.zip(other).is_none_or(|(one, other)| one.can_meet(other))
    }
}

pub(super) struct Search<'a> {
    works: &'a Works,
    limits: &'a Limits,
    journal: &'a mut Journal,
    /// The rows of earlier attempts, by id. Each counts only once it is asked for again.
    earlier: BTreeMap<String, Row>,
    found: Found,
    base_events: u64,
    session: Session<'a>,
}

fn id_of(slots: &[usize]) -> String {
    Vec::from_iter(slots.iter().map(usize::to_string)).join("+")
}

impl<'a> Search<'a> {
    /// It starts from `any` programme within the limits.
    pub fn new(
        (works, limits, any): (&'a Works, &'a Limits, Choice),
        journal: &'a mut Journal,
        base_events: u64,
        session: Session<'a>,
    ) -> Result<Self, Error> {
        let earlier = journal.rows(0)?.into_iter().map(|row| (row.id.clone(), row)).collect();
        let found =
            Found { answers: BTreeMap::new(), best: any, first_come: None, pairs_left_out: 0 };
        Ok(Self { works, limits, journal, earlier, found, base_events, session })
    }

    pub fn save(&mut self) -> Result<(), Error> {
        self.journal.save()
    }

    pub fn answered(&self) -> usize {
        self.found.answers.len() + self.earlier.len()
    }

    pub fn finish(self) -> Found {
        self.found
    }

    pub fn run(&mut self, crew: Crew) -> Result<(), Error> {
        let alone = (0..self.works.slots.len()).map(|slot| vec![slot]).collect();
        self.ask(crew, alone, ("trying each work at each start", [0.0, 0.4]))?;
        self.found.first_come = first_come(self.works, self.limits, &self.costs(&BTreeSet::new()));
        let (tried, favourites) = self.try_pairs(crew)?;
        self.try_programmes(crew, &self.costs(&tried), favourites)
    }

    /// Has those of some sets of slots answered that have not been. That takes the work from one share to another.
    fn ask(
        &mut self,
        crew: Crew,
        mut all: BTreeSet<Vec<usize>>,
        (activity, [from, to]): (&str, [f64; 2]),
    ) -> Result<(), Error> {
        let Self { works, journal, earlier, found, session, .. } = self;
        all.retain(|slots| !found.answers.contains_key(slots));
        let is_known = |slots: &Vec<usize>| {
            earlier.get(&id_of(slots)).is_some_and(|row| row.exact().is_some())
        };
        let new = Vec::from_iter(all.iter().filter(|slots| !is_known(slots)));
        let (mut done, total) = ((all.len() - new.len()) as u64, all.len() as u64);
        let file =
            |slots: &&Vec<usize>| ChangesFile { name: id_of(slots), text: works.changes(slots) };
        crew(&mut new.iter().map(file), &mut |mut row| {
            done += 1;
            (session.show)(Progress { activity, done, total, detail: "" });
            (session.note)(Note::Done(from + (to - from) * done as f64 / total as f64));
            if let Verdict::Exact(exact) = &mut row.result {
                exact.reach.take_if(|_| row.id.contains('+'));
            }
            earlier.insert(row.id.clone(), row.clone());
            journal.append(row)
        })?;
        for slots in all {
            match earlier.remove(&id_of(&slots)).map(|row| row.result) {
                Some(Verdict::Exact(exact)) => drop(found.answers.insert(slots, *exact)),
                verdict => {
                    let named = slots.iter().map(|&slot| {
                        format!(
                            "`{}` at {}",
                            works.work_of(slot).name,
                            clock(works.slots[slot].start_s)
                        )
                    });
                    let cause = if let Some(Verdict::Failed(cause)) = &verdict {
                        cause
                    } else {
                        "no answer came"
                    };
                    let cause = cause.split_once(": ").map_or(cause, |(_, cause)| cause);
                    return Err(Error::Input(format!(
                        "{}: {cause}",
                        Vec::from_iter(named).join(" with ")
                    )));
                }
            }
        }
        Ok(())
    }

    fn costs(&self, pairs: &BTreeSet<[usize; 2]>) -> Costs {
        let alone =
            Vec::from_iter((0..self.works.slots.len()).map(|slot| self.found.cost(&[slot])));
        let mut clashes = vec![Vec::new(); alone.len()];
        for &[one, other] in pairs {
            let clash = self.found.cost(&[one, other]) - alone[one] - alone[other];
            if clash.abs() > 1e-6 {
                clashes[one].push((other, clash));
                clashes[other].push((one, clash));
            }
        }
        Costs { alone, clashes }
    }

    /// About how many full runs a pair costs.
    fn runs(&self, pair: &[usize; 2]) -> f64 {
        let events = pair.map(|slot| self.found.answers[&[slot][..]].events_reprocessed as f64);
        LEAST_RUNS
            + (REPROCESSED * (events[0] + events[1]) / self.base_events.max(1) as f64).min(1.0)
    }

    /// Returns the pairs that it has tried, and the programmes that have looked best on the way.
    fn try_pairs(&mut self, crew: Crew) -> Result<(BTreeSet<[usize; 2]>, Vec<Choice>), Error> {
        let (works, count) = (self.works, self.works.slots.len());
        let all = (0..count)
            .flat_map(|one| (works.work_of(one).slots.end..count).map(move |other| [one, other]));
        let meeting = Vec::from_iter(all.filter(|&pair| self.found.can_meet(pair)));
        let is_affordable = meeting.len() <= FEW_PAIRS
            || meeting.iter().map(|pair| self.runs(pair)).sum::<f64>() <= PAIR_RUNS;
        let (mut tried, mut favourites, mut runs) = (BTreeSet::new(), Vec::new(), 0.0);
        let rounds = if is_affordable { 1 } else { ROUNDS };
        for round in 0..rounds {
            let mut pairs = meeting.clone();
            if !is_affordable {
                let Some(best) =
                    cheapest(works, self.limits, &self.costs(&tried)).into_iter().next()
                else {
                    break;
                };
                pairs.retain(|pair| {
                    pair.iter().all(|&slot| best[works.slots[slot].work] == slot)
                        && !tried.contains(pair)
                });
                pairs.retain(|pair| {
                    runs += self.runs(pair);
                    runs <= PAIR_RUNS
                });
                favourites.push(best);
            }
            if pairs.is_empty() {
                break;
            }
            let shares = [round, round + 1].map(|end| 0.4 + 0.5 * end as f64 / rounds as f64);
            self.ask(
                crew,
                pairs.iter().map(Vec::from).collect(),
                ("trying the pairs that can meet", shares),
            )?;
            tried.extend(pairs);
        }
        self.found.pairs_left_out = meeting.len() - tried.len();
        Ok((tried, favourites))
    }

    fn try_programmes(
        &mut self,
        crew: Crew,
        costs: &Costs,
        favourites: Vec<Choice>,
    ) -> Result<(), Error> {
        let mut ranked = cheapest(self.works, self.limits, costs);
        let first = ranked.first().unwrap_or(&self.found.best).clone();
        let mut next = BTreeSet::from_iter(
            favourites.into_iter().chain(self.found.first_come.clone()).chain([first]),
        );
        ranked.retain(|choice| !next.contains(choice));
        let mut finalists = Finalists::new(self.works, costs, next.iter().cloned().chain(ranked));
        // The programme that is stored is one more.
        let most = FINALISTS.max((WHAT_IFS - 1).saturating_sub(self.found.answers.len()));
        let (mut tried, mut least) = (0, f64::INFINITY);
        while !next.is_empty() {
            let shares =
                [tried, tried + next.len()].map(|count| 0.9 + 0.1 * count as f64 / most as f64);
            self.ask(crew, next.clone(), ("trying whole programmes", shares))?;
            tried += next.len();
            for choice in next {
                let cost = self.found.cost(&choice);
                finalists.learn(&choice, cost);
                if cost < least {
                    (least, self.found.best) = (cost, choice);
                }
            }
            next = finalists
                .hopeful(least)
                .take(AT_A_TIME.min(most.saturating_sub(tried)))
                .cloned()
                .collect();
        }
        Ok(())
    }
}
