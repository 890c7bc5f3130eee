//! What SUMO would obey and Tidewarp does not, so that none of it is passed over in silence.

use tidewarp_traffic::Warnings;

use crate::xml::Element;

/// An attribute, with the values of it that change nothing.
type Unread = (&'static str, &'static [&'static str]);

const OF_VEHICLES: &[Unread] = &[
    ("departPos", &["0", "0.00", "base"]),
    ("arrivalPos", &["max"]),
    ("departEdge", &["0"]),
    ("arrivalEdge", &[]),
    ("arrivalSpeed", &["current"]),
    ("viaJunctions", &[]),
    ("insertionChecks", &["all"]),
];
const OF_STOPS: &[Unread] = &[
    ("jump", &[]),
    ("speed", &[]),
    ("extension", &[]),
    ("ended", &[]),
    ("onDemand", &["false", "0"]),
];
const OF_TYPES: &[Unread] = &[
    ("carFollowModel", &["Krauss"]),
    ("impatience", &["0", "0.00", "off"]),
    ("startupDelay", &["0", "0.00"]),
    ("jmDriveAfterRedTime", &["-1"]),
    ("jmIgnoreFoeProb", &["0"]),
    ("jmTimegapMinor", &["1"]),
];

/// The beginnings of the options that change the traffic.
const OPTIONS: [&str; 16] = [
    "default.",
    "device.rerouting.probability",
    "device.rerouting.explicit",
    "ignore-junction-blocker",
    "keep-after-arrival",
    "lateral-resolution",
    "load-state",
    "max-depart-delay",
    "max-num-vehicles",
    "mesosim",
    "no-internal-links",
    "random-depart-offset",
    "time-to-teleport",
    "weight-files",
    "weights.",
    "with-taz",
];

/// Warns of an element's attributes.
pub(super) fn attributes(
    element: &Element,
    place: impl Fn() -> String,
    warnings: &mut Warnings,
) -> Result<(), String> {
    let (plural, unread) = match element.name() {
        "vehicle" | "trip" | "flow" => ("vehicles and flows", OF_VEHICLES),
        "stop" => ("stops", OF_STOPS),
        "vType" => ("types", OF_TYPES),
        "route" => ("routes", &[("cycleTime", &["0"][..])][..]),
        _ => return Ok(()),
    };
    for (key, harmless) in unread {
        if element.optional(key)?.is_some_and(|value| !harmless.contains(&value.trim())) {
            warnings.add(&format!("{plural} whose {key} is not modelled"), &place);
        }
    }
    Ok(())
}

/// Warns of an option of a configuration.
pub(super) fn option(name: &str, value: &str, warnings: &mut Warnings) {
    if OPTIONS.iter().any(|start| name.starts_with(start)) && value != "false" {
        warnings.remark(format!("the configuration's {name} is not modelled"));
    }
}
