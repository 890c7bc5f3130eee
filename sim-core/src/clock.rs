//! Times of day as people write them.

/// Seconds from `H:MM`, `H:MM:SS` (with `AM` or `PM`, or past 24:00) or a plain number of seconds.
pub fn parse_seconds(text: &str) -> Result<f64, String> {
    let bad = || format!("`{text}` is not a time; write HH:MM, HH:MM:SS or a number of seconds");
    // A Japanese keyboard types the full-width forms, which are ASCII's in the same order.
    let narrow = |wide: char| match wide {
        '！'..='～' => char::from((u32::from(wide) - 0xFEE0) as u8),
        other => other,
    };
    let lower = String::from_iter(text.trim().chars().map(narrow))
        .to_lowercase()
        .replace("a.m.", "am")
        .replace("p.m.", "pm");
    let half = [("am", 0.0), ("pm", 12.0)]
        .into_iter()
        .find_map(|(suffix, hours)| Some((lower.strip_suffix(suffix)?.trim_end(), hours)));
    let number = |part: &str| part.parse().ok().filter(|n: &f64| n.is_finite() && *n >= 0.0);
    let digits = half.map_or(lower.as_str(), |(digits, _)| digits);
    let parts: Vec<f64> = digits.split(':').map(number).collect::<Option<_>>().ok_or_else(bad)?;
    let (hours, minutes, seconds) = match parts[..] {
        [seconds] if half.is_none() => return Ok(seconds),
        [hours] => (hours, 0.0, 0.0),
        [hours, minutes] => (hours, minutes, 0.0),
        [hours, minutes, seconds] => (hours, minutes, seconds),
        _ => return Err(bad()),
    };
    let whole = hours.fract() == 0.0 && minutes.fract() == 0.0;
    if !whole || minutes >= 60.0 || seconds >= 60.0 || half.is_some() && hours > 12.0 {
        return Err(bad());
    }
    let hours = half.map_or(hours, |(_, past)| hours % 12.0 + past);
    Ok(hours * 3600.0 + minutes * 60.0 + seconds)
}

/// `HH:MM`, with seconds if there are any.
pub fn format_clock(seconds: u64) -> String {
    let minutes = format!("{:02}:{:02}", seconds / 3600, seconds / 60 % 60);
    if seconds.is_multiple_of(60) { minutes } else { format!("{minutes}:{:02}", seconds % 60) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_a_time_gives_its_seconds() {
        for text in
            ["8:05", "０８：０５", "08:05:00", " 8:05 AM", "8:05\u{202f}a.m.", "29100", "2.91e4"]
        {
            assert_eq!(parse_seconds(text), Ok(29_100.0), "{text}");
        }
        let others = ["12:30 AM", "12:30 PM", "25:00", "0:00:01.5"].map(parse_seconds);
        assert_eq!(others, [1800.0, 45_000.0, 90_000.0, 1.5].map(Ok));
    }

    #[test]
    fn what_is_no_time_is_refused() {
        for text in ["", "8:60", "8:05:61", "-5", "NaN", "inf", "13:00 PM", "1:2:3:4", "8.5:00"] {
            assert!(parse_seconds(text).is_err(), "{text}");
        }
    }
}
