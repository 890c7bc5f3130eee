//! Sets a model's measures among a command's own figures.

use crate::Figures;

/// The measures under names that none of a command's `own` figures has. One whose name is taken gets
/// `measure_` in front, with a warning, so that neither is lost.
pub(crate) fn apart_from(own: &Figures, measures: &Figures, warnings: &mut Vec<String>) -> Figures {
    let mut apart = Figures::new();
    for (name, value) in measures {
        let mut key = name.clone();
        while own.contains_key(&key)
            || apart.contains_key(&key)
            || key != *name && measures.contains_key(&key)
        {
            key.insert_str(0, "measure_");
        }
        if key != *name {
            warnings.push(format!("the model's measure `{name}` is reported as `{key}`, since Tidewarp has a `{name}` too"));
        }
        apart.insert(key, value.clone());
    }
    apart
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::figures;

    #[test]
    fn a_measure_never_takes_the_place_of_a_commands_own_figure() {
        let own = figures(json!({ "events": 7, "cost": 9 }));
        let measures = figures(json!({ "cost": 1, "events": 2, "measure_events": 3, "mice": 4 }));
        let expected = json!({ "measure_cost": 1, "measure_measure_events": 2, "measure_events": 3, "mice": 4 });
        let mut warnings = Vec::new();
        assert_eq!(apart_from(&own, &measures, &mut warnings), figures(expected));
        assert_eq!(warnings.len(), 2);
    }
}
