//! A model that breaks the rules gets an error that says where, on every executor.

use std::sync::atomic::{AtomicU32, Ordering};

use tidewarp_sim_core::{Context, Error, Lp, Model, Shape, Simulation, Synchronisation, Time};

/// Passes a token round eight LPs, and does something more at LP 5, tick 50.
struct Faulty {
    fault: fn(&mut u32, &mut Context<Self>),
    forgets: bool,
}

impl Model for Faulty {
    type State = u32;
    type Event = ();
    type Output = u32;

    fn shape(&self) -> Shape {
        Shape::new(8, Time(30)).lookahead(Time(10)).end(Time(200))
    }

    fn start(&self, state: &mut u32, cx: &mut Context<Self>) {
        *state = 7;
        if cx.lp() == Lp(0) {
            cx.send(Lp(0), Time::ZERO, ());
        }
    }

    fn handle(&self, state: &mut u32, token: (), cx: &mut Context<Self>) {
        if cx.now() == Time(50) {
            (self.fault)(state, cx);
        }
        cx.send(Lp((cx.lp().0 + 1) % 8), Time(10), token);
    }

    fn forget(&self, state: &mut u32, _: Time) {
        *state *= u32::from(!self.forgets);
    }
}

fn with(fault: fn(&mut u32, &mut Context<Faulty>)) -> Simulation<Faulty> {
    Simulation::new(Faulty { fault, forgets: false })
}

fn assert_blames_lp_5(error: Error, words: &str) {
    assert!(matches!(error, Error::Model { lp: Lp(5), time: Time(50), .. }), "{error}");
    assert!(error.to_string().contains(words), "{error}");
}

fn assert_fails_everywhere(sim: &Simulation<Faulty>, words: &str) {
    use Synchronisation::{Conservative, Optimistic, Sequential};
    for (sync, threads) in [(Sequential, 1), (Conservative, 3), (Optimistic, 3)] {
        assert_blames_lp_5(sim.run(sync, threads).unwrap_err(), words);
    }
}

#[test]
fn a_panic_names_its_lp_and_time() {
    assert_fails_everywhere(&with(|_, _| panic!("out of cheese")), "out of cheese");
}

#[test]
fn sending_sooner_than_the_lookahead_fails() {
    assert_fails_everywhere(&with(|_, cx| cx.send(Lp(0), Time(9), ())), "below its lookahead");
}

#[test]
fn sending_to_an_lp_that_does_not_exist_fails() {
    assert_fails_everywhere(&with(|_, cx| cx.send(Lp(8), Time(10), ())), "only 8 LPs");
}

#[test]
fn the_check_passes_a_pure_model_with_the_oracles_result() {
    let sim = with(|state, cx| cx.output(*state));
    assert_eq!(sim.check().unwrap(), sim.run(Synchronisation::Sequential, 1).unwrap());
}

#[test]
fn the_check_finds_state_kept_outside_the_lp() {
    static CALLS: AtomicU32 = AtomicU32::new(0);
    let sim = with(|_, cx| cx.output(CALLS.fetch_add(1, Ordering::Relaxed)));
    assert_blames_lp_5(sim.check().unwrap_err(), "after a rollback");
}

#[test]
fn the_check_finds_a_forget_that_erases_too_much() {
    let sim = Simulation::new(Faulty { fault: |state, cx| cx.output(*state), forgets: true });
    assert_blames_lp_5(sim.check().unwrap_err(), "`forget` erases");
}
