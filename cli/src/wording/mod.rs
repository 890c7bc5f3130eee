//! Answers, in words for people.

mod assignment;
mod comparisons;
mod fleet;
mod info;
mod jobs;
mod runs;
mod works;

pub use fleet::{launch, leftovers};
use tidewarp_app::{Answer, CleanupAnswer, ExportAnswer, Request, ScenarioAnswer};
use tidewarp_report::words::{bytes, duration, grouped};

/// All that there is to say of the answer to a request.
pub fn answer(request: &Request, answer: &Answer) -> String {
    let out = &written_by(request);
    match answer {
        Answer::Scenario(answer) => scenario(out, answer),
        Answer::Generate(answer) => {
            format!("Wrote the scenario {out}, with {}.\n", counted(answer.lps.into(), "LP"))
        }
        Answer::Assign(answer) => assignment::assignment(out, answer),
        Answer::Run(answer) => runs::run(out, answer),
        Answer::WhatIf(answer) => runs::what_if(out, answer),
        Answer::Sweep(answer) => runs::sweep(out, answer),
        Answer::Works(answer) => works::programme(out, answer),
        Answer::Matches(answer) => works::matches(answer),
        Answer::Verify(answer) => format!(
            "Verified: a full run gives the same {}, with the digest {}. That took {}.\n",
            counted(answer.events, "event"),
            answer.digest,
            duration(answer.wall_s)
        ),
        Answer::Pack(answer) => format!(
            "Packed it with {} into {}: {}, which opens anywhere.\n",
            counted(answer.bases as u64, "base"),
            answer.out,
            bytes(answer.bytes as f64)
        ),
        Answer::Branch(answer) => runs::branches(out, answer),
        Answer::Calibration(answer) => fleet::calibration(out, answer),
        Answer::Plan(answer) => fleet::plan(answer),
        Answer::DryRun(answer) => launch(answer),
        Answer::Export(ExportAnswer { rows, out: Some(out), .. }) => {
            format!("Wrote {rows} rows to {out}.\n")
        }
        Answer::Export(answer) => {
            answer.csv.iter().chain(&answer.geojson).map(String::as_str).collect()
        }
        Answer::Report(answer) => format!("Wrote {}. Open it in a browser.\n", answer.out),
        Answer::Cleanup(CleanupAnswer { survey, removed }) => {
            let end = match (survey.leftovers.len(), removed) {
                (0, _) => "",
                (_, 0) => "Nothing was removed. Add --yes to remove them.\n",
                _ => "Removed them.\n",
            };
            leftovers(survey) + end
        }
        Answer::Credentials(answer) => format!(
            "Wrote {path}. Keep it secret: whoever has it can use your workers. Copy it to each \
             host, and run\n  tidewarp worker --listen 0.0.0.0:7000 --credentials {path}\n",
            path = answer.credentials
        ),
        Answer::Info(answer) => info::info(answer),
        Answer::RunDifference(answer) => comparisons::runs(answer),
        Answer::CountFit(answer) => comparisons::counts(answer),
        Answer::Job(answer) => jobs::job(answer),
        Answer::Jobs(answer) => jobs::list(answer),
        // The lines of a log have been printed as they came.
        Answer::Log(_) | Answer::Served => String::new(),
    }
}

/// Where a request writes, if its answer does not say.
fn written_by(request: &Request) -> String {
    match request {
        Request::Import(request) => request.out.clone(),
        Request::GenerateCity(request) => request.out.clone(),
        Request::Generate(request) => request.out.clone(),
        Request::Assign(request) => request.out.clone(),
        Request::Run(request) => request.out.clone(),
        Request::WhatIf(request) => request.out.clone(),
        Request::Sweep(request) => request.out.clone(),
        Request::Works(request) => request.out.clone(),
        Request::Branch(request) => request.out.clone(),
        Request::Calibrate(request) => {
            request.out.as_ref().map_or("no file".into(), |out| out.display().to_string())
        }
        _ => String::new(),
    }
}

fn count(count: u64) -> String {
    grouped(count as f64)
}

/// A count with its noun, which is given in the singular.
fn counted(number: u64, noun: &str) -> String {
    format!("{} {noun}{}", count(number), if number == 1 { "" } else { "s" })
}

fn named(id: &str, name: &str) -> String {
    if name.is_empty() { id.into() } else { format!("{id} ({name})") }
}

/// A headline, and a table of labelled lines.
fn page(headline: String, lines: Vec<(&str, String)>) -> String {
    let lines = lines.into_iter().map(|(label, line)| format!("  {label:<10}{line}\n"));
    [headline + "\n"].into_iter().chain(lines).collect()
}

/// Lines that share one label.
fn under(label: &str, lines: impl Iterator<Item = String>) -> impl Iterator<Item = (&str, String)> {
    [label].into_iter().chain(std::iter::repeat("")).zip(lines)
}

fn scenario(out: &str, answer: &ScenarioAnswer) -> String {
    let [junctions, links, trips] =
        [(answer.junctions, "junction"), (answer.links, "link"), (answer.trips, "trip")]
            .map(|(number, noun)| counted(number.into(), noun));
    let units = answer.units.iter().flatten().map(|(quantity, unit)| {
        let quantity = if quantity == "capacity_per" {
            "capacity per".into()
        } else {
            format!("{quantity} in")
        };
        format!(", {quantity} {}", unit.as_str().unwrap_or_default())
    });
    let read = answer.format.clone().map(|format| ("read", format + &units.collect::<String>()));
    let side = answer.drive_on.as_ref().map(|side| ("traffic", format!("keeps {side}")));
    page(
        format!("Wrote the scenario {out}, with {junctions}, {links} and {trips}."),
        read.into_iter().chain(side).collect(),
    )
}
