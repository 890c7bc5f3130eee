//! `tidewarp jobs`

use tidewarp_app::JobQuestion;

#[derive(clap::Args)]
pub struct Jobs {
    #[command(subcommand)]
    question: Question,
    /// The AWS region of a bucket that is named [default: as for the AWS tools]
    #[arg(long, global = true)]
    region: Option<String>,
}

#[derive(clap::Args)]
struct Job {
    /// The job's name, or its --out
    job: String,
}

#[derive(clap::Subcommand)]
enum Question {
    /// List the jobs that this computer has started, with their cost
    #[command(after_help = "Example:\n  tidewarp jobs list s3://BUCKET")]
    List {
        /// Also list those within these folders or buckets
        #[arg(value_name = "FOLDER")]
        within: Vec<String>,
    },
    /// Say how a job stands, what it has cost, and its result if it has one
    #[command(after_help = "Example:\n  tidewarp jobs status s3://BUCKET/day")]
    Status(Job),
    /// Print a job's log
    #[command(after_help = "Example:\n  tidewarp jobs logs day --follow")]
    Logs {
        #[command(flatten)]
        job: Job,
        /// Go on until the job ends
        #[arg(long, short)]
        follow: bool,
    },
    /// Wait until a job ends; the exit code is 1 unless it has finished
    #[command(after_help = "Example:\n  tidewarp jobs wait day")]
    Wait(Job),
    /// Stop a job and end its machines; --resume goes on from its last checkpoint
    #[command(after_help = "Example:\n  tidewarp jobs cancel day")]
    Cancel(Job),
}

impl From<Jobs> for tidewarp_app::Jobs {
    fn from(Jobs { question, region }: Jobs) -> Self {
        let question = match question {
            Question::List { within } => JobQuestion::List(within),
            Question::Status(Job { job }) => JobQuestion::Status(job),
            Question::Logs { job: Job { job }, follow: false } => JobQuestion::Logs(job),
            Question::Logs { job: Job { job }, follow: true } => JobQuestion::Follow(job),
            Question::Wait(Job { job }) => JobQuestion::Wait(job),
            Question::Cancel(Job { job }) => JobQuestion::Cancel(job),
        };
        Self { question, region }
    }
}
