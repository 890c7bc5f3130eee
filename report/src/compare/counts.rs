//! How well a run's volumes agree with counts.

use std::io::Write;

use serde::{Deserialize, Serialize};
use tidewarp_importers::{Count, CountSite};
use tidewarp_study::Error;
use tidewarp_traffic::{LinkRef, Scenario, Warnings};

use super::worst;
use crate::export::sheet::Kind::{Real, Text, Whole};
use crate::export::sheet::{Cell, Column, Row, Sheet};
use crate::export::{Style, Written};
use crate::{Results, sort};

/// A site further than this from every link that runs its way is off the network.
const REACH_M: f64 = 50.0;
const DAY_S: u32 = 86_400;

const COLUMNS: [Column; 9] = [
    ("site", Text),
    ("link_id", Text),
    ("name", Text),
    ("from_s", Whole),
    ("until_s", Whole),
    ("count", Real),
    ("volume", Whole),
    ("difference", Real),
    ("geh", Real),
];

/// One count, and the run's volume there and then.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SiteFit {
    /// Its name in the table of counts, if it has one.
    pub site: String,
    /// That of the link which it is on.
    pub link_id: String,
    /// That link's street.
    pub name: String,
    /// When it began.
    pub from_s: u32,
    /// When it ended.
    pub until_s: u32,
    /// The vehicles that were counted.
    pub count: f64,
    /// Those of the run.
    pub volume: u64,
    /// Of the two as hourly rates.
    pub geh: f64,
    #[serde(skip)]
    link: Option<LinkRef>,
}

impl SiteFit {
    /// The count and the volume, in vehicles an hour.
    pub fn rates(&self) -> [f64; 2] {
        [self.count, self.volume as f64]
            .map(|vehicles| vehicles * 3600.0 / f64::from(self.until_s - self.from_s))
    }
}

/// The agreement over all counts, as hourly rates.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct CountFit {
    /// How many have been compared.
    pub counts: usize,
    /// How many are on no link.
    pub counts_unmatched: usize,
    /// The share whose GEH is under 5.
    pub geh_under_5: f64,
    /// The root of the mean squared difference, over the mean count, unless that is zero.
    pub rmse_percent: Option<f64>,
    /// The square of the correlation, unless all counts or all volumes are the same.
    pub r_squared: Option<f64>,
    /// The sum of the counts.
    pub total_count: f64,
    /// That of the volumes.
    pub total_volume: u64,
    /// Those with the highest GEH.
    pub worst: Vec<SiteFit>,
    /// The file that has been written.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub out: Option<String>,
    /// What its reader should know.
    pub warnings: Vec<String>,
}

/// A run beside a table of counts.
pub struct CountComparison<'a> {
    /// In sum.
    pub fit: CountFit,
    pub(crate) sites: Vec<SiteFit>,
    scenario: &'a Scenario,
}

/// The links that a count is of.
fn links_at(
    site: &CountSite,
    scenario: &Scenario,
) -> Result<Vec<LinkRef>, tidewarp_traffic::Error> {
    match site {
        CountSite::Place(point, bearing) => {
            Ok(Vec::from_iter(scenario.link_towards(*point, *bearing, REACH_M)?))
        }
        CountSite::Link(id, tail) => {
            let mut links = scenario.any_links_with_id(id)?;
            if let Some(whole) = id.strip_suffix(".0").filter(|_| links.is_empty()) {
                links = scenario.any_links_with_id(whole)?;
            }
            let leaves = |link, tail: &str| {
                scenario.street(link).is_ok_and(|street| {
                    *street.ends[0].id == *tail.trim_end_matches(".0")
                        || *street.ends[0].id == *tail
                })
            };
            links.retain(|&link| tail.as_ref().is_none_or(|tail| leaves(link, tail)));
            Ok(links)
        }
    }
}

fn common_divisor(a: u32, b: u32) -> u32 {
    if b == 0 { a } else { common_divisor(b, a % b) }
}

impl<'a> CountComparison<'a> {
    /// A vehicle is counted as it reaches the head of its link.
    pub fn of(
        results: &'a Results,
        counts: &[Count],
        mut warnings: Warnings,
    ) -> Result<Self, Error> {
        let seconds = |count: &Count| {
            count
                .window_ms
                .as_ref()
                .map_or([0, DAY_S], |ms| [ms.start / 1000, ms.end.div_ceil(1000)])
        };
        let interval_s = counts.iter().flat_map(seconds).fold(DAY_S, common_divisor);
        let (scenario, table, mut sites) =
            (&**results.scenario(), results.links(interval_s)?, Vec::new());
        let is_one_day = scenario.outline().last_departure_ms() < DAY_S * 1000;
        for count in counts {
            let (links, [from_s, until_s]) =
                (links_at(&count.site, scenario).map_err(sort)?, seconds(count));
            let example = || match &count.site {
                CountSite::Link(id, _) => format!("`{id}` in line {}", count.line),
                CountSite::Place(..) => format!("line {}", count.line),
            };
            let Some(&link) = links.first() else {
                let place = format!("no link within {REACH_M} m runs their way");
                let cause = if let CountSite::Link(..) = count.site {
                    "the network has no such link"
                } else {
                    &place
                };
                warnings.add(&format!("counts left out because {cause}"), example);
                continue;
            };
            warnings.add_many(
                "counts of both directions of a street, unless `from_node_id` names one",
                (links.len() > 1).into(),
                example,
            );
            warnings.add_many(
                "counts with no period, taken for a whole day's",
                count.window_ms.is_none().into(),
                example,
            );
            // In a run of one day, the small hours of a night's count are those at its start.
            let is_within = |s: u32| {
                (from_s..until_s).contains(&s)
                    || is_one_day && (from_s..until_s).contains(&(s + DAY_S))
            };
            let usages = links
                .iter()
                .flat_map(|&link| table.of(link))
                .filter(|usage| is_within(usage.interval * interval_s));
            let (street, volume) = (
                scenario.street(link).map_err(sort)?,
                usages.map(|usage| u64::from(usage.volume)).sum(),
            );
            let (site, link_id, name) = (count.name.clone(), street.id.into(), street.name.into());
            let site = SiteFit {
                site,
                link_id,
                name,
                from_s,
                until_s,
                count: count.vehicles,
                volume,
                geh: 0.0,
                link: Some(link),
            };
            sites.push(SiteFit { geh: geh(site.rates()), ..site });
        }
        if sites.is_empty() {
            return Err(Error::Input(format!(
                "no count is on the network; {}",
                warnings.lines().join("; ")
            )));
        }
        let rates = Vec::from_iter(sites.iter().map(SiteFit::rates));
        let mean = |of: &dyn Fn([f64; 2]) -> f64| {
            rates.iter().copied().map(of).sum::<f64>() / rates.len() as f64
        };
        let means = [0, 1].map(|side| mean(&|pair| pair[side]));
        let covariance =
            |a: usize, b: usize| mean(&|pair| (pair[a] - means[a]) * (pair[b] - means[b]));
        let finite = |number: f64| Some(number).filter(|number| number.is_finite());
        let fit = CountFit {
            counts: sites.len(),
            counts_unmatched: counts.len() - sites.len(),
            geh_under_5: mean(&|pair| f64::from(geh(pair) < 5.0)),
            rmse_percent: finite(
                100.0 * mean(&|[count, volume]| (volume - count).powi(2)).sqrt() / means[0],
            ),
            r_squared: finite(covariance(0, 1).powi(2) / (covariance(0, 0) * covariance(1, 1))),
            total_count: sites.iter().map(|site| site.count).sum(),
            total_volume: sites.iter().map(|site| site.volume).sum(),
            worst: worst(&sites, |site| site.geh),
            out: None,
            warnings: warnings.lines(),
        };
        Ok(Self { fit, sites, scenario })
    }

    /// Writes a row for each count.
    pub fn write(&self, style: Style, out: &mut (dyn Write + Send)) -> Result<Written, Error> {
        let mut rows = self.sites.iter().map(|site| {
            let names =
                [&site.site, &site.link_id, &site.name].map(|name| Cell::Text(name.clone()));
            let [from_s, until_s] =
                [site.from_s, site.until_s].map(|seconds| Cell::Whole(seconds.into()));
            let [count, difference, geh] =
                [site.count, site.volume as f64 - site.count, site.geh].map(Cell::real);
            let figures =
                [from_s, until_s, count, Cell::Whole(site.volume as i64), difference, geh];
            Ok(Row {
                cells: names.into_iter().chain(figures).collect(),
                links: Vec::from_iter(site.link),
            })
        });
        Sheet::new("counts", COLUMNS.into(), Some(self.scenario)).write(&mut rows, style, out)
    }
}

/// Geoffrey E. Havers's statistic. It allows a busy road a greater difference than a quiet one, but a lesser share.
fn geh([count, volume]: [f64; 2]) -> f64 {
    if count + volume > 0.0 {
        (2.0 * (volume - count).powi(2) / (volume + count)).sqrt()
    } else {
        0.0
    }
}
