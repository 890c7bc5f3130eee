use proptest::prelude::*;

use super::{Branch, Sharing, Sums, run_branches};
use crate::differential::differing_inputs;
use crate::settings::Settings;
use crate::tangle::{input, seeded, tangle};
use crate::{Lp, Simulation, Synchronisation, Time};

fn count(sum: &mut u64, output: &u64) {
    *sum += output * output + 1;
}

impl Sums for u64 {
    fn merge(&mut self, other: Self) {
        *self += other;
    }
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn every_branch_gives_what_its_own_run_does(
        tangle in tangle(),
        options in prop::collection::vec((prop::option::of(input(8)), 0..3usize, 0..8u32, 0..150u64), 1..70),
        patience in prop::sample::select(&[0, 1, 300, 5000, u64::MAX][..]),
    ) {
        let base = Simulation::new(tangle.clone());
        let simulation = |&(added, removes, lp, from)| {
            let mut model = tangle.clone();
            model.inputs.drain(..removes);
            model.inputs.extend(added);
            Simulation::new(model).reseed(Lp(lp), Time(from), from % 3)
        };
        let simulations: Vec<_> = options.iter().map(simulation).collect();
        let settings = |simulation| Settings { inputs: differing_inputs(&base, simulation).unwrap(), ..Settings::default() };
        let settings: Vec<_> = simulations.iter().map(settings).collect();
        let branches: Vec<_> = simulations.iter().zip(&settings).map(|(simulation, settings)| Branch { simulation, settings }).collect();
        let all = run_branches::<_, u64>(&base, &branches, &count, Sharing { threads: 2, patience, checks: patience == 5000, watch: &|_| Ok(()) })?;

        let mut separately = 0;
        for (simulation, account) in simulations.iter().zip(all.accounts) {
            let own = simulation.run(Synchronisation::Sequential, 1)?;
            let sum: u64 = own.outputs.iter().map(|emitted| emitted.output.pow(2) + 1).sum();
            prop_assert_eq!((account.tally.events, account.tally.digest, account.sums), (own.events, own.digest, sum));
            separately += own.events;
        }
        prop_assert!(patience != u64::MAX || !all.fell_back);
        prop_assert!(all.executed <= separately && (patience != 0 || all.executed == separately));
    }
}
