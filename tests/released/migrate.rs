//! Migrations.

use std::fmt::Debug;
use std::hash::Hash;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use sqltag::migrate::{
    Action, Entry, Health, HookContext, InitOptions, LatestOptions, Migration, Migrations,
    Migrator, Moment, Phase, Progress, Repair, Report, Rollback, Running, State, Status, Step,
    VerifyOptions,
};
use sqltag::{Client, Error, Pool, Result};

use crate::send;

fn hook_context() {
    implements!(HookContext: Debug);
    implements!(HookContext: Send + Sync + Unpin);
    let _: fn(&HookContext) -> &dyn Client = HookContext::db;
    let _: fn(&HookContext) -> Option<&str> = HookContext::migration;
}

fn moment() {
    implements!(Moment: Debug + Clone + Copy + PartialEq + Eq + Hash);
    implements!(Moment: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe);
    let _: Moment = Moment::Before;
    let _: Moment = Moment::BeforeEach;
    let _: Moment = Moment::AfterEach;
    let _: Moment = Moment::After;
    let _: Moment = Moment::Shutdown;
}

fn phase() {
    implements!(Phase: Debug + Clone + Copy + PartialEq + Eq + Hash);
    implements!(Phase: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe);
    let _: Phase = Phase::Init;
    let _: Phase = Phase::Migrate;
}

fn make(folder: impl AsRef<Path>, name: &str) -> Result<[PathBuf; 2]> {
    sqltag::migrate::make(folder, name)
}

fn migration() {
    implements!(Migration: Clone + Debug);
    implements!(Migration: Send + Sync + Unpin);
    let _: fn(Migration) -> Migration = Migration::no_transaction;
}

fn migration_new<F>(
    name: &str,
    up: impl Fn(Arc<dyn Client>) -> F + Send + Sync + 'static,
) -> Migration
where
    F: Future<Output = Result<()>> + Send + 'static,
{
    Migration::new::<F>(name, up)
}

fn migration_down<F>(
    this: Migration,
    down: impl Fn(Arc<dyn Client>) -> F + Send + Sync + 'static,
) -> Migration
where
    F: Future<Output = Result<()>> + Send + 'static,
{
    Migration::down::<F>(this, down)
}

fn migrator() {
    implements!(Migrator: Clone + Debug);
    implements!(Migrator: Send + Sync + Unpin);
    let _: fn(&Pool, Migrations) -> Migrator = Migrator::new;
    let _: fn(Migrator, Duration) -> Migrator = Migrator::lock_timeout;
    let _: fn(Migrator, Duration) -> Migrator = Migrator::table_lock_timeout;
    let _: fn(Migrator, Duration) -> Migrator = Migrator::wait;
}

async fn migrator_adopt(this: &Migrator) {
    let _: Result<Report> = send(Migrator::adopt(this)).await;
}

async fn migrator_latest(this: &Migrator) {
    let _: Result<Report> = send(Migrator::latest(this)).await;
}

async fn migrator_latest_with(this: &Migrator, options: LatestOptions) {
    let _: Result<Report> = send(Migrator::latest_with(this, options)).await;
}

async fn migrator_up(this: &Migrator, name: Option<&str>) {
    let _: Result<Report> = send(Migrator::up(this, name)).await;
}

async fn migrator_reset(this: &Migrator) {
    let _: Result<Report> = send(Migrator::reset(this)).await;
}

async fn migrator_init(this: &Migrator) {
    let _: Result<Report> = send(Migrator::init(this)).await;
}

async fn migrator_init_with(this: &Migrator, options: InitOptions) {
    let _: Result<Report> = send(Migrator::init_with(this, options)).await;
}

fn migrator_table(this: Migrator, name: impl Into<String>) -> Migrator {
    Migrator::table(this, name)
}

fn migrator_current_version(this: Migrator, version: impl Into<String>) -> Migrator {
    Migrator::current_version(this, version)
}

fn migrator_hook<F>(
    this: Migrator,
    phase: Phase,
    moment: Moment,
    hook: impl Fn(HookContext) -> F + Send + Sync + 'static,
) -> Migrator
where
    F: Future<Output = Result<()>> + Send + 'static,
{
    Migrator::hook::<F>(this, phase, moment, hook)
}

fn migrator_on_progress(
    this: Migrator,
    listener: impl Fn(Progress<'_>) + Send + Sync + 'static,
) -> Migrator {
    Migrator::on_progress(this, listener)
}

async fn migrator_repair(this: &Migrator, repair: Repair) {
    let _: Result<Report> = send(Migrator::repair(this, repair)).await;
}

async fn migrator_rollback(this: &Migrator, how_far: Rollback) {
    let _: Result<Report> = send(Migrator::rollback(this, how_far)).await;
}

async fn migrator_down(this: &Migrator, name: Option<&str>) {
    let _: Result<Report> = send(Migrator::down(this, name)).await;
}

async fn migrator_status(this: &Migrator) {
    let _: Result<Status> = send(Migrator::status(this)).await;
}

async fn migrator_health(this: &Migrator) {
    let _: Result<Health> = send(Migrator::health(this)).await;
}

fn init_options() {
    implements!(InitOptions: Debug + Clone + Default);
    implements!(InitOptions: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe);
    let _: fn() -> InitOptions = InitOptions::new;
}

fn init_options_only(this: InitOptions, name: impl Into<String>) -> InitOptions {
    InitOptions::only(this, name)
}

fn init_options_skip(this: InitOptions, name: impl Into<String>) -> InitOptions {
    InitOptions::skip(this, name)
}

fn latest_options() {
    implements!(LatestOptions: Debug + Clone + Default);
    implements!(LatestOptions: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe);
    let _: fn() -> LatestOptions = LatestOptions::new;
    let _: fn(LatestOptions, bool) -> LatestOptions = LatestOptions::init;
    let _: fn(LatestOptions, bool) -> LatestOptions = LatestOptions::force;
    let _: fn(LatestOptions, bool) -> LatestOptions = LatestOptions::dry_run;
    let _: fn(LatestOptions, bool) -> LatestOptions = LatestOptions::atomic;
}

fn latest_options_to(this: LatestOptions, target: impl Into<String>) -> LatestOptions {
    LatestOptions::to(this, target)
}

fn repair() {
    implements!(Repair: Debug + Clone + Default + PartialEq + Eq);
    implements!(Repair: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe);
    let _: Repair = Repair::All;
    let _: fn(String) -> Repair = Repair::One;
    let _: fn(String) -> Repair = Repair::AsApplied;
    let _: fn(String) -> Repair = Repair::AsPending;
}

fn rollback() {
    implements!(Rollback: Debug + Clone + Default + PartialEq + Eq);
    implements!(Rollback: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe);
    let _: Rollback = Rollback::LastBatch;
    let _: Rollback = Rollback::All;
    let _: fn(String) -> Rollback = Rollback::To;
}

fn action() {
    implements!(Action: Debug + Clone + Copy + PartialEq + Eq + Hash);
    implements!(Action: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe);
    let _: Action = Action::Applied;
    let _: Action = Action::Reverted;
    let _: Action = Action::Planned;
    let _: Action = Action::Recorded;
    let _: Action = Action::Accepted;
    let _: Action = Action::Forgotten;
    let _: Action = Action::CreatedDatabase;
    let _: Action = Action::DroppedDatabase;
    let _: Action = Action::Verified;
}

#[allow(clippy::extra_unused_lifetimes, reason = "the bounds must hold for any")]
fn progress<'a>() {
    implements!(Progress<'a>: Debug + Clone + Copy);
    implements!(Progress<'a>: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe);
    let _: fn(&'a str) -> Progress<'a> = Progress::Waiting;
    let _: fn(&'a Step) -> Progress<'a> = Progress::Started;
    let _: fn(&'a Step) -> Progress<'a> = Progress::Finished;
    let _: fn(&'a str) -> Progress<'a> = Progress::Warning;
    let _: fn(&'a str) -> Progress<'a> = Progress::Connecting;
    let _: fn(&'a str) -> Progress<'a> = Progress::Blocked;
    let _: fn(Duration) -> Progress<'a> = Progress::Retrying;
    let _: fn(&'a Running) -> Progress<'a> = Progress::Running;
}

fn report() {
    implements!(Report: Debug + Clone + Default);
    implements!(Report: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe);
    let _: fn(&Report) -> &[Step] = Report::steps;
    let _: fn(&Report) -> Option<u32> = Report::batch;
    let _: fn(&Report) -> &[String] = Report::warnings;
}

fn step() {
    implements!(Step: Debug + Clone + PartialEq + Eq);
    implements!(Step: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe);
    let _: fn(&Step) -> &str = Step::name;
    let _: fn(&Step) -> Action = Step::action;
    let _: fn(&Step) -> Duration = Step::duration;
}

fn migrations() {
    implements!(Migrations: Clone + Default + Debug);
    implements!(Migrations: Send + Sync + Unpin);
    let _: fn() -> Migrations = Migrations::new;
    let _: fn(Migrations, &str) -> Result<Migrations> = Migrations::versions_folder;
    let _: fn(Migrations, Migration) -> Result<Migrations> = Migrations::with;
    let _: fn(&Migrations) -> bool = Migrations::init_covers_new_steps;
}

fn migrations_from_dir(folder: impl AsRef<Path>) -> Result<Migrations> {
    Migrations::from_dir(folder)
}

fn migrations_from_files(
    files: impl IntoIterator<Item = (impl Into<String>, impl Into<Vec<u8>>)>,
) -> Result<Migrations> {
    Migrations::from_files(files)
}

fn migrations_names(this: &Migrations) -> impl Iterator<Item = &str> {
    Migrations::names(this)
}

fn entry() {
    implements!(Entry: Debug + Clone);
    implements!(Entry: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe);
    let _: fn(&Entry) -> &str = Entry::name;
    let _: fn(&Entry) -> State = Entry::state;
    let _: fn(&Entry) -> Option<u32> = Entry::batch;
    let _: fn(&Entry) -> Option<SystemTime> = Entry::applied_at;
    let _: fn(&Entry) -> Option<Duration> = Entry::duration;
}

fn health() {
    implements!(Health: Debug + Clone);
    implements!(Health: Send + Sync + Unpin);
    let _: Health = Health::Ok;
    let _: Health = Health::NotInitialised;
    let _: Health = Health::NeedsMigration;
    let _: fn(Error) -> Health = Health::Inconsistent;
    let _: fn(String) -> Health = Health::Locked;
    let _: fn(Error) -> Health = Health::Unreachable;
}

fn state() {
    implements!(State: Debug + Clone + Copy + PartialEq + Eq + Hash);
    implements!(State: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe);
    let _: State = State::Applied;
    let _: State = State::Pending;
    let _: State = State::Changed;
    let _: State = State::Missing;
    let _: State = State::HalfRun;
}

fn status() {
    implements!(Status: Debug + Clone);
    implements!(Status: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe);
    let _: fn(&Status) -> &[Entry] = Status::entries;
    let _: fn(&Status) -> Option<&str> = Status::current_version;
    let _: fn(&Status) -> &[String] = Status::warnings;
}

fn migrations_names_is_send_and_sync(migrations: &Migrations) -> impl Send + Sync {
    migrations.names()
}

async fn migrator_adopt_from(this: &Migrator, table: &str) {
    let _: Result<Report> = send(Migrator::adopt_from(this, table)).await;
}

async fn migrator_baseline(this: &Migrator, name: &str) {
    let _: Result<Report> = send(Migrator::baseline(this, name)).await;
}

async fn migrator_verify(this: &Migrator) {
    let _: Result<Report> = send(Migrator::verify(this)).await;
}

async fn migrator_verify_with(this: &Migrator, options: VerifyOptions) {
    let _: Result<Report> = send(Migrator::verify_with(this, options)).await;
}

fn verify_options() {
    implements!(VerifyOptions: Debug + Clone + Default);
    implements!(VerifyOptions: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe);
    let _: fn() -> VerifyOptions = VerifyOptions::new;
    let _: fn(VerifyOptions, bool) -> VerifyOptions = VerifyOptions::throwaway_server;
}

fn running() {
    implements!(Running: Debug + Clone);
    implements!(Running: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe);
    let _: fn(&Running) -> &str = Running::name;
    let _: fn(&Running) -> Duration = Running::elapsed;
    let _: fn(&Running) -> Option<usize> = Running::bytes_done;
    let _: fn(&Running) -> Option<usize> = Running::bytes_total;
}
