//! The values of `maxspeed`: a number in some unit, or a zone such as `DE:urban`.

use crate::SpeedUnit;

const MPH: f64 = SpeedUnit::MPH.kph;
const KNOT_KPH: f64 = 1.852;

/// For each kind of zone: the limit in km/h, and the countries where it is so. No country means all
/// the others.
const ZONES: [(&str, f64, &[&str]); 24] = [
    ("urban", 60.0, &["RU", "BY", "KZ", "UZ"]),
    ("urban", 30.0, &["BE-BRU"]),
    ("urban", 30.0 * MPH, &["GB", "UK"]),
    ("urban", 50.0, &[]),
    ("rural", 100.0, &["DE", "AT"]),
    ("rural", 80.0, &["CH", "DK", "FI", "FR", "NL", "NO"]),
    ("rural", 70.0, &["SE", "BE-VLG", "BE-BRU"]),
    ("rural", 60.0 * MPH, &["GB", "UK"]),
    ("rural", 90.0, &[]),
    ("trunk", 100.0, &[]),
    ("motorway", 110.0, &["RU", "BY", "SE", "NO"]),
    ("motorway", 120.0, &["BE", "CH", "ES", "FI", "PT"]),
    ("motorway", 70.0 * MPH, &["GB", "UK"]),
    ("motorway", 130.0, &[]),
    ("living_street", 7.0, &["DE", "AT"]),
    ("living_street", 20.0, &[]),
    ("bicycle_road", 30.0, &[]),
    ("nsl_restricted", 30.0 * MPH, &[]),
    ("nsl_single", 60.0 * MPH, &[]),
    ("nsl_dual", 70.0 * MPH, &[]),
    ("nsl", 60.0, &["JP"]),
    ("express", 100.0, &["JP"]),
    ("walk", 7.0, &[]),
    ("none", 130.0, &[]),
];

pub(super) fn kph(value: &str) -> Option<f64> {
    let value = value.split([';', '|']).next()?.trim();
    let (country, rest) = value.split_once(':').unwrap_or(("", value));
    let applies = |&&(kind, _, countries): &&(&str, f64, &[&str])| {
        kind == rest && (countries.is_empty() || countries.contains(&country))
    };
    if let Some(&(_, kph, _)) = ZONES.iter().find(applies) {
        return Some(kph);
    }
    let rest = rest.trim_start_matches("zone").trim_start_matches(':').replace(',', ".");
    let (number, unit) =
        rest.split_at(rest.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(rest.len()));
    let unit_kph = match unit.trim() {
        "" if ["GB", "UK", "US"].contains(&country) => MPH,
        "" => 1.0,
        "knots" => KNOT_KPH,
        unit => unit.parse::<SpeedUnit>().ok()?.kph,
    };
    Some(number.parse::<f64>().ok()? * unit_kph).filter(|kph| (1.0..=300.0).contains(kph))
}

#[cfg(test)]
mod tests {
    #[test]
    fn limits_are_read_in_every_spelling() {
        let spellings = [
            ("50", 50.0),
            ("50 km/h", 50.0),
            ("30 mph", 48.28),
            ("30mph", 48.28),
            ("10 knots", 18.52),
            ("40;60", 40.0),
            ("DE:urban", 50.0),
            ("RU:urban", 60.0),
            ("DE:rural", 100.0),
            ("DE:zone30", 30.0),
            ("DE:zone:20", 20.0),
            ("FR:30", 30.0),
            ("GB:zone20", 32.19),
            ("GB:nsl_single", 96.56),
            ("walk", 7.0),
            ("none", 130.0),
        ];
        for (value, kph) in spellings {
            assert!((super::kph(value).unwrap() - kph).abs() < 0.01, "{value}");
        }
        assert!(["signals", "", "0", "-5", "XX:odd"].into_iter().all(|v| super::kph(v).is_none()));
    }
}
