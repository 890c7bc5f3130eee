//! Times in the user's files, as the model's milliseconds.

pub use tidewarp_sim_core::runtime::parse_seconds;

/// The latest time that an input may name. The model counts milliseconds in 32 bits, which last
/// 1,193 hours; the rest is left for the last trips to end in.
pub const LATEST_HOURS: u32 = 1000;

/// Seconds as the model's milliseconds.
pub fn to_ms(seconds: f64) -> Result<u32, String> {
    if !(0.0..=f64::from(LATEST_HOURS) * 3600.0).contains(&seconds) {
        return Err(format!(
            "a time must lie from 0 to {LATEST_HOURS} hours, and {seconds} s does not"
        ));
    }
    Ok((seconds * 1000.0).round() as u32)
}
