//! What a spot instance costs, and the notice that EC2 gives it two minutes before it takes it back.

use std::time::Duration;

use tidewarp_store::aws::wait;

const ASK_EVERY: Duration = Duration::from_secs(5);

/// Asks the metadata service at `endpoint`, with IMDSv2, until it has a notice. It has none, and
/// says 404, for as long as all is well.
pub fn await_spot_notice(endpoint: &str) -> Result<(), String> {
    let builder = aws_config::imds::Client::builder().endpoint(endpoint);
    let builder = builder.map_err(|error| format!("`{endpoint}` is no URL: {error}"))?;
    let client = wait(async { builder.build() });
    while wait(client.get("/latest/meta-data/spot/instance-action")).is_err() {
        std::thread::sleep(ASK_EVERY);
    }
    Ok(())
}

/// The mean over a span, of prices that each hold from a time until the next.
#[cfg(any(feature = "ec2", test))]
pub(crate) fn mean_price(mut steps: Vec<(f64, f64)>, from_s: f64, until_s: f64) -> Option<f64> {
    steps.sort_by(|a, b| a.0.total_cmp(&b.0));
    let until_s = until_s.max(from_s + 1.0);
    steps.first_mut()?.0 = from_s;
    let ends = steps.iter().skip(1).map(|step| step.0).chain([until_s]);
    let within = |time_s: f64| time_s.clamp(from_s, until_s);
    let paid =
        steps.iter().zip(ends).map(|(step, end_s)| step.1 * (within(end_s) - within(step.0)));
    Some(paid.sum::<f64>() / (until_s - from_s))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_spot_price_is_weighed_by_how_long_it_held() {
        assert_eq!(
            mean_price(vec![(175.0, 8.0), (20.0, 4.0), (300.0, 99.0)], 100.0, 200.0),
            Some(5.0)
        );
        assert_eq!(mean_price(Vec::new(), 100.0, 200.0), None);
    }
}
