//! Shares shards out evenly, among threads or among workers.

/// Cuts a row of loads into `parts` runs of about equal sum, and returns the part of each.
/// Neighbouring shards have neighbouring ids, so runs keep most messages within a part.
pub fn split(loads: &[f64], parts: usize) -> Vec<u16> {
    let share = loads.iter().sum::<f64>() / parts as f64;
    let mut before = 0.0;
    let part_of = |&load: &f64| {
        let middle = before + load / 2.0;
        before += load;
        ((middle / share) as usize).min(parts - 1) as u16
    };
    loads.iter().map(part_of).collect()
}

/// A better split than `current`, if it would shorten the busiest part's work by over `margin`.
pub fn improve(loads: &[f64], current: &[u16], parts: usize, margin: f64) -> Option<Vec<u16>> {
    let busiest = |owners: &[u16]| {
        let mut sums = vec![0.0; parts];
        owners.iter().zip(loads).for_each(|(&part, load)| sums[usize::from(part)] += load);
        sums.into_iter().fold(0.0, f64::max)
    };
    let proposed = split(loads, parts);
    (busiest(&proposed) < busiest(current) * (1.0 - margin)).then_some(proposed)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_heavy_shard_gets_a_thread_to_itself() {
        assert_eq!(improve(&[3.0, 1.0, 1.0, 1.0], &[0, 0, 1, 1], 2, 0.02), Some(vec![0, 1, 1, 1]));
    }

    #[test]
    fn shards_stay_when_moving_would_gain_little() {
        assert_eq!(improve(&[100.0, 1.0, 101.0], &[0, 1, 1], 2, 0.02), None);
    }
}
