//! A MATSim configuration: its parameters, by module.

use std::path::{Path, PathBuf};

use rustc_hash::FxHashMap;
use tidewarp_traffic::Warnings;

use crate::xml::{self, Tag};
use crate::{Error, source};

/// Parameters that would change the traffic and are not obeyed, with the values that change nothing.
const NOT_MODELLED: [(&str, &[&str]); 14] = [
    ("inputChangeEventsFile", &[]),
    ("transitScheduleFile", &[]),
    ("laneDefinitionsFile", &[]),
    ("signalsystems", &[]),
    ("tollLinksFile", &[]),
    ("startTime", &["undefined", "00:00:00"]),
    ("endTime", &["undefined", "00:00:00"]),
    ("linkDynamics", &["FIFO"]),
    ("trafficDynamics", &["queue"]),
    ("stuckTime", &["10", "10.0"]),
    ("removeStuckVehicles", &["false"]),
    ("vehicleBehavior", &["teleport"]),
    ("timeStepSize", &["1", "1.0", "00:00:01"]),
    ("mainMode", &["car"]),
];
/// The modules of the simulators, of which only the one that runs counts.
const SIMULATORS: [&str; 4] = ["qsim", "hermes", "jdeqsim", "dsim"];

pub(super) struct Config<'a> {
    path: &'a Path,
    /// By the module's name in lower case, and their own.
    values: FxHashMap<(String, String), String>,
    simulator: String,
}

impl<'a> Config<'a> {
    pub fn read(path: &'a Path) -> Result<Self, Error> {
        let (mut values, mut module) = (FxHashMap::default(), String::new());
        xml::read(path, |tag| {
            match tag {
                Tag::Open(element) if element.name() == "module" && element.depth == 1 => {
                    module = element.text("name")?.to_lowercase()
                }
                Tag::Open(param)
                    if param.name() == "param"
                        && param.depth <= 2
                        && !param.is("value", "null")? =>
                {
                    values.insert(
                        (module.clone(), param.text("name")?.into()),
                        param.text("value")?.trim().to_owned(),
                    );
                }
                _ => {}
            }
            Ok(())
        })?;
        let mut config = Self { path, values, simulator: String::new() };
        config.simulator = config.any("mobsim").unwrap_or(SIMULATORS[0]).to_lowercase();
        Ok(config)
    }

    pub fn get(&self, module: &str, name: &str) -> Option<&str> {
        self.values
            .get(&(module.into(), name.into()))
            .map(String::as_str)
            .filter(|value| !value.is_empty())
    }

    /// A parameter of whichever module has it, but not of a simulator that does not run.
    pub fn any(&self, name: &str) -> Option<&str> {
        let counts = |module: &str| module == self.simulator || !SIMULATORS.contains(&module);
        let modules = self.values.keys().filter(|(module, own)| own == name && counts(module));
        self.get(&modules.min_by_key(|(module, _)| (*module != self.simulator, module))?.0, name)
    }

    pub fn file(&self, name: &str) -> Option<PathBuf> {
        self.any(name).map(|file| source::folder_of(self.path).join(file))
    }

    /// It is 1 unless it is given.
    pub fn factor(&self, name: &str) -> Result<f64, Error> {
        let text = self.any(name).unwrap_or("1");
        let factor = text.parse().ok().filter(|factor: &f64| factor.is_normal() && *factor > 0.0);
        factor.ok_or_else(|| {
            Error::file(self.path, format!("its {name} must be a number above 0, not `{text}`"))
        })
    }

    pub fn warn(&self, warnings: &mut Warnings) {
        for (name, harmless) in NOT_MODELLED {
            if self.any(name).is_some_and(|value| !harmless.contains(&value)) {
                warnings.remark(format!("the configuration's {name} is not modelled"));
            }
        }
    }
}
