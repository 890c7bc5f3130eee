//! Jobs, in words for people.

use tidewarp_app::{JobAnswer, JobState, JobsAnswer};
use tidewarp_report::words::dollars;

use super::fleet::{cost, name};
use super::{counted, page};

pub(super) fn job(job: &JobAnswer) -> String {
    let JobAnswer { job: own, command, out, started, .. } = job;
    let state = match job.state {
        JobState::Starting => "is starting".into(),
        JobState::Running => format!("is running, and {:.0}% done", 100.0 * job.progress),
        JobState::Finished => "has finished".into(),
        JobState::Failed => "has failed".into(),
        JobState::Cancelled => "has been cancelled".into(),
        JobState::Lost => "is lost".into(),
    };
    let headline = format!("The job {own} {state}.");
    if let Some((request, answer)) = job.answered.as_deref() {
        return format!("{headline}\n{}", super::answer(request, answer));
    }
    let mut lines = vec![(
        "work",
        format!("{command} into {out}, on {} workers, begun at {started}", name(job.provider)),
    )];
    lines.extend((!job.activity.is_empty()).then(|| ("now", job.activity.clone())));
    lines.extend(job.cause.clone().map(|cause| ("cause", cause)));
    if job.cost.attempts > 0 {
        lines.extend(cost(&job.cost, false));
    }
    lines.extend(job.resume.clone().map(|command| ("go on", command)));
    lines.extend((!job.state.is_over()).then(|| {
        ("wait", format!("tidewarp jobs wait {}", shlex::try_quote(out).unwrap_or_default()))
    }));
    page(headline, lines)
}

pub(super) fn list(
    JobsAnswer { jobs, total_usd, notional_usd, billed_usd, .. }: &JobsAnswer,
) -> String {
    if jobs.is_empty() {
        return "There are no jobs. Start one with --detach, or give the folder or bucket that holds them.\n".into();
    }
    let row = |job: &JobAnswer| {
        let cost = dollars(job.cost.total_usd.0) + if job.cost.notional { " notional" } else { "" };
        let progress = format!("{:.0}%", 100.0 * job.progress);
        [
            job.job.clone(),
            name(job.state),
            progress,
            cost,
            name(job.provider),
            job.started.clone(),
            job.out.clone(),
        ]
    };
    let head = ["JOB", "STATE", "DONE", "COST", "PROVIDER", "STARTED", "FOLDER"].map(String::from);
    let rows = Vec::from_iter([head].into_iter().chain(jobs.iter().map(row)));
    let width =
        |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let line = |row: &[String; 7]| {
        let cells =
            row.iter().enumerate().map(|(column, cell)| format!("{cell:<0$}", width(column)));
        format!("{}\n", Vec::from_iter(cells).join("  ").trim_end())
    };
    let mut totals =
        Vec::from_iter(billed_usd.iter().map(|(item, usd)| (item.as_str(), dollars(usd.0))));
    totals.extend((notional_usd.0 > 0.0).then(|| ("notional", dollars(notional_usd.0))));
    let headline =
        format!("In all, {} for {}.", dollars(total_usd.0), counted(jobs.len() as u64, "job"));
    rows.iter().map(line).chain([page(headline, totals)]).collect()
}
