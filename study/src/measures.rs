//! Sets a model's measures among a command's own figures.

use crate::Figures;

/// The measures between the command's `first` and `last` figures. One that has the name of any of those
/// gets `measure_` in front, with a warning, so that neither is lost.
pub(crate) fn with_measures(mut first: Figures, measures: Figures, mut last: Figures) -> Figures {
    for (name, value) in &measures {
        let mut key = name.clone();
        while first.contains_key(&key)
            || last.contains_key(&key)
            || key != *name && measures.contains_key(&key)
        {
            key.insert_str(0, "measure_");
        }
        if let Some(warnings) =
            last.get_mut("warnings").and_then(|list| list.as_array_mut()).filter(|_| key != *name)
        {
            warnings.push(format!("the model's measure `{name}` is reported as `{key}`, since Tidewarp has a `{name}` too").into());
        }
        first.insert(key, value.clone());
    }
    first.extend(last);
    first
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::figures;

    #[test]
    fn a_measure_never_takes_the_place_of_a_commands_own_figure() {
        let [first, measures, last] = [
            json!({ "events": 7 }),
            json!({ "cost": 1, "events": 2, "measure_events": 3, "mice": 4 }),
            json!({ "cost": 9, "warnings": [] }),
        ]
        .map(figures);
        let mut all = with_measures(first, measures, last);
        assert_eq!(all.remove("warnings").unwrap().as_array().unwrap().len(), 2);
        let expected = json!({
            "events": 7, "cost": 9, "measure_cost": 1, "measure_measure_events": 2, "measure_events": 3, "mice": 4,
        });
        assert_eq!(all, figures(expected));
    }
}
