use std::sync::Mutex;

use proptest::prelude::*;

use super::{SpanSink, TimeParallel};
use crate::runtime::{Commit, Options, Oracle, ShardRecord};
use crate::tangle::{EVERYTHING, Tangle, record, seeded, tangle};
use crate::{Error, Simulation};

type Records = Vec<Vec<ShardRecord>>;

struct Memory(Tangle, Mutex<Records>);

impl SpanSink<Tangle> for Memory {
    type Draft = Records;

    fn simulation(&self) -> Result<Simulation<Tangle>, Error> {
        Ok(Simulation::new(self.0.clone()))
    }

    fn options(&self, _: u32) -> Options {
        EVERYTHING
    }

    fn draft(&self, _: &Tangle) -> Records {
        Vec::new()
    }

    fn keep(&self, draft: &mut Records, _: u32, commit: Commit) -> Result<(), Error> {
        draft.push(commit.records);
        Ok(())
    }

    fn accept(&self, draft: Records) -> Result<(), Error> {
        self.1.lock().unwrap().extend(draft);
        Ok(())
    }
}

fn run(tangle: &Tangle, plan: TimeParallel) -> Records {
    let memory = Memory(tangle.clone(), Mutex::default());
    plan.run(&Simulation::new(tangle.clone()).shape, &memory).unwrap();
    memory.1.into_inner().unwrap()
}

proptest! {
    #![proptest_config(seeded(80))]

    #[test]
    fn exact_spans_record_the_same_bytes_as_the_oracle(tangle in tangle(), spans in 1..12u32, threads in 1..4usize) {
        let sim = Simulation::new(tangle.clone());
        let spanned = run(&tangle, TimeParallel { spans, deviation: None, threads });
        prop_assert_eq!(spanned, record(&sim, Oracle::new(&sim.shape)));
    }

    #[test]
    fn an_approximate_run_does_not_depend_on_its_threads(tangle in tangle(), deviation in 0.0..30.0) {
        let [one, three] = [1, 3].map(|threads| run(&tangle, TimeParallel { spans: 8, deviation: Some(deviation), threads }));
        prop_assert_eq!(one, three);
    }
}
