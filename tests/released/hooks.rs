//! Hooks.

use std::borrow::Borrow;
use std::fmt::Debug;
use std::hash::Hash;
use std::panic::{RefUnwindSafe, UnwindSafe};

use sqltag::hooks::{
    AsyncListener, Committed, Deleted, Deleting, Event, Fetched, Fetching, Hook, Hooked, Inserted,
    Inserting, Operation, Saved, Saving, Scope, Updated, Updating, with_listeners,
};
use sqltag::{Client, Connection, Pool, Result, Row, Rows, SqlQuery, async_trait};

use crate::send;

fn committed() {
    implements!(Committed: Debug + Event);
    implements!(Committed: Send + Sync + Unpin);
    let _: fn(&Committed) -> &str = Committed::table;
    let _: fn(&Committed) -> &[Row] = Committed::rows;
    let _: fn(&Committed) -> Operation = Committed::operation;
}

fn deleted() {
    implements!(Deleted: Debug + Event);
    implements!(Deleted: Send + Sync + Unpin);
    let _: fn(&Deleted) -> &str = Deleted::table;
    let _: fn(&Deleted) -> &Vec<Row> = Deleted::rows;
    let _: fn(&mut Deleted) -> &mut Vec<Row> = Deleted::rows_mut;
    let _: fn(&Deleted) -> u64 = Deleted::affected;
    let _: fn(&mut Deleted, u64) = Deleted::set_affected;
}

fn deleting() {
    implements!(Deleting: Debug + Event);
    implements!(Deleting: Send + Sync + Unpin);
    let _: fn(&Deleting) -> &str = Deleting::table;
    let _: fn(&Deleting) -> &Row = Deleting::filter;
    let _: fn(&mut Deleting) -> &mut Row = Deleting::filter_mut;
    let _: fn(&mut Deleting) = Deleting::cancel;
    let _: fn(&Deleting) -> SqlQuery = Deleting::condition;
    let _: fn(&mut Deleting, SqlQuery) = Deleting::restrict;
    let _: fn(&mut Deleting, Rows) = Deleting::finish;
}

fn fetched() {
    implements!(Fetched: Debug + Event);
    implements!(Fetched: Send + Sync + Unpin);
    let _: fn(&Fetched) -> &SqlQuery = Fetched::query;
    let _: fn(&Fetched) -> &Vec<Row> = Fetched::rows;
    let _: fn(&mut Fetched) -> &mut Vec<Row> = Fetched::rows_mut;
}

fn fetching() {
    implements!(Fetching: Debug + Event);
    implements!(Fetching: Send + Sync + Unpin);
    let _: fn(&Fetching) -> &SqlQuery = Fetching::query;
    let _: fn(&mut Fetching) -> &mut SqlQuery = Fetching::query_mut;
    let _: fn(&mut Fetching) = Fetching::cancel;
}

fn inserted() {
    implements!(Inserted: Debug + Event);
    implements!(Inserted: Send + Sync + Unpin);
    let _: fn(&Inserted) -> &str = Inserted::table;
    let _: fn(&Inserted) -> &Row = Inserted::row;
    let _: fn(&mut Inserted) -> &mut Row = Inserted::row_mut;
    let _: fn(&Inserted) -> Operation = Inserted::operation;
}

fn inserting() {
    implements!(Inserting: Debug + Event);
    implements!(Inserting: Send + Sync + Unpin);
    let _: fn(&Inserting) -> &str = Inserting::table;
    let _: fn(&Inserting) -> &Row = Inserting::row;
    let _: fn(&mut Inserting) -> &mut Row = Inserting::row_mut;
    let _: fn(&mut Inserting) = Inserting::cancel;
    let _: fn(&Inserting) -> Operation = Inserting::operation;
    let _: fn(&mut Inserting, SqlQuery) = Inserting::restrict;
}

fn operation() {
    implements!(Operation: Debug + Clone + Copy + PartialEq + Eq + Hash);
    implements!(Operation: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe);
    let _: Operation = Operation::Insert;
    let _: Operation = Operation::Upsert;
    let _: Operation = Operation::Update;
    let _: Operation = Operation::Delete;
}

fn saved() {
    implements!(Saved: Debug + Event);
    implements!(Saved: Send + Sync + Unpin);
    let _: fn(&Saved) -> &str = Saved::table;
    let _: fn(&Saved) -> &Vec<Row> = Saved::rows;
    let _: fn(&mut Saved) -> &mut Vec<Row> = Saved::rows_mut;
    let _: fn(&Saved) -> Operation = Saved::operation;
    let _: for<'a> fn(&'a Saved, &Row) -> Option<&'a Row> = Saved::old_row;
}

fn saving() {
    implements!(Saving: Debug + Event);
    implements!(Saving: Send + Sync + Unpin);
    let _: fn(&Saving) -> &str = Saving::table;
    let _: fn(&Saving) -> &Row = Saving::row;
    let _: fn(&mut Saving) -> &mut Row = Saving::row_mut;
    let _: fn(&mut Saving) = Saving::cancel;
    let _: fn(&Saving) -> Operation = Saving::operation;
    let _: fn(&Saving) -> &Row = Saving::filter;
    let _: fn(&Saving) -> SqlQuery = Saving::condition;
    let _: fn(&mut Saving, SqlQuery) = Saving::restrict;
    let _: fn(&mut Saving, &[&str]) = Saving::keep_old_rows;
}

fn updated() {
    implements!(Updated: Debug + Event);
    implements!(Updated: Send + Sync + Unpin);
    let _: fn(&Updated) -> &str = Updated::table;
    let _: fn(&Updated) -> &Vec<Row> = Updated::rows;
    let _: fn(&mut Updated) -> &mut Vec<Row> = Updated::rows_mut;
    let _: fn(&Updated) -> u64 = Updated::affected;
    let _: fn(&mut Updated, u64) = Updated::set_affected;
    let _: for<'a> fn(&'a Updated, &Row) -> Option<&'a Row> = Updated::old_row;
}

fn updating() {
    implements!(Updating: Debug + Event);
    implements!(Updating: Send + Sync + Unpin);
    let _: fn(&Updating) -> &str = Updating::table;
    let _: fn(&Updating) -> &Row = Updating::row;
    let _: fn(&mut Updating) -> &mut Row = Updating::row_mut;
    let _: fn(&Updating) -> &Row = Updating::filter;
    let _: fn(&mut Updating) -> &mut Row = Updating::filter_mut;
    let _: fn(&mut Updating) = Updating::cancel;
    let _: fn(&Updating) -> SqlQuery = Updating::condition;
    let _: fn(&mut Updating, SqlQuery) = Updating::restrict;
    let _: fn(&mut Updating, Rows) = Updating::finish;
    let _: fn(&mut Updating, &[&str]) = Updating::keep_old_rows;
}

fn scope() {
    implements!(Scope: Debug + Clone + PartialEq + Eq);
    implements!(Scope: Send + Sync + Unpin + UnwindSafe + RefUnwindSafe);
    let _: fn() -> Scope = Scope::all;
    let _: fn(&str) -> Scope = Scope::table;
    let _: fn(Scope) -> Scope = Scope::once;
}

fn hooked_new<C: Client>(client: C) -> Hooked<C> {
    Hooked::new(client)
}

fn hooked_inner<C: Client>(this: &Hooked<C>) -> &C {
    Hooked::inner(this)
}

fn hooked_scoped<C: Client>(this: &Hooked<C>) -> Hooked<&C> {
    Hooked::scoped(this)
}

fn hooked_on<C: Client, E: Event>(
    this: Hooked<C>,
    scope: impl Into<Scope>,
    hook: impl Hook<E>,
) -> Hooked<C> {
    Hooked::on::<E>(this, scope, hook)
}

fn hooked_on_fetching<C: Client>(
    this: Hooked<C>,
    scope: impl Into<Scope>,
    listener: impl Fn(&mut Fetching) -> Result<()> + Send + Sync + 'static,
) -> Hooked<C> {
    Hooked::on_fetching(this, scope, listener)
}

fn hooked_on_fetched<C: Client>(
    this: Hooked<C>,
    scope: impl Into<Scope>,
    listener: impl Fn(&mut Fetched) -> Result<()> + Send + Sync + 'static,
) -> Hooked<C> {
    Hooked::on_fetched(this, scope, listener)
}

fn hooked_on_saving<C: Client>(
    this: Hooked<C>,
    scope: impl Into<Scope>,
    listener: impl Fn(&mut Saving) -> Result<()> + Send + Sync + 'static,
) -> Hooked<C> {
    Hooked::on_saving(this, scope, listener)
}

fn hooked_on_saved<C: Client>(
    this: Hooked<C>,
    scope: impl Into<Scope>,
    listener: impl Fn(&mut Saved) -> Result<()> + Send + Sync + 'static,
) -> Hooked<C> {
    Hooked::on_saved(this, scope, listener)
}

fn hooked_on_inserting<C: Client>(
    this: Hooked<C>,
    scope: impl Into<Scope>,
    listener: impl Fn(&mut Inserting) -> Result<()> + Send + Sync + 'static,
) -> Hooked<C> {
    Hooked::on_inserting(this, scope, listener)
}

fn hooked_on_inserted<C: Client>(
    this: Hooked<C>,
    scope: impl Into<Scope>,
    listener: impl Fn(&mut Inserted) -> Result<()> + Send + Sync + 'static,
) -> Hooked<C> {
    Hooked::on_inserted(this, scope, listener)
}

fn hooked_on_updating<C: Client>(
    this: Hooked<C>,
    scope: impl Into<Scope>,
    listener: impl Fn(&mut Updating) -> Result<()> + Send + Sync + 'static,
) -> Hooked<C> {
    Hooked::on_updating(this, scope, listener)
}

fn hooked_on_updated<C: Client>(
    this: Hooked<C>,
    scope: impl Into<Scope>,
    listener: impl Fn(&mut Updated) -> Result<()> + Send + Sync + 'static,
) -> Hooked<C> {
    Hooked::on_updated(this, scope, listener)
}

fn hooked_on_deleting<C: Client>(
    this: Hooked<C>,
    scope: impl Into<Scope>,
    listener: impl Fn(&mut Deleting) -> Result<()> + Send + Sync + 'static,
) -> Hooked<C> {
    Hooked::on_deleting(this, scope, listener)
}

fn hooked_on_deleted<C: Client>(
    this: Hooked<C>,
    scope: impl Into<Scope>,
    listener: impl Fn(&mut Deleted) -> Result<()> + Send + Sync + 'static,
) -> Hooked<C> {
    Hooked::on_deleted(this, scope, listener)
}

fn hooked_on_committed<C: Client>(
    this: Hooked<C>,
    scope: impl Into<Scope>,
    listener: impl Fn(&mut Committed) -> Result<()> + Send + Sync + 'static,
) -> Hooked<C> {
    Hooked::on_committed(this, scope, listener)
}

fn hooked_is_send<C: Send>() {
    implements!(Hooked<C>: Send);
}

fn hooked_is_sync<C: Sync>() {
    implements!(Hooked<C>: Sync);
}

fn hooked_is_unpin<C: Unpin>() {
    implements!(Hooked<C>: Unpin);
}

fn hooked_is_client<C: Client>() {
    implements!(Hooked<C>: Client);
}

fn hooked_is_clone<C: Clone>() {
    implements!(Hooked<C>: Clone);
}

fn hooked_is_debug<C: Debug>() {
    implements!(Hooked<C>: Debug);
}

fn scope_from_a_name<S: AsRef<str>>(name: S) -> Scope {
    Scope::from(name)
}

fn events<E: Event, H: Hook<E>>() {
    implements!(E: Send + 'static);
    implements!(H: Send + Sync + 'static);
}

struct OwnHook;

#[async_trait]
impl<E: Event> Hook<E> for OwnHook {
    async fn call(&self, _: &mut E, _: &dyn Client) -> Result<()> {
        Ok(())
    }
}

async fn hook_call<E: Event>(hook: &dyn Hook<E>, event: &mut E, db: &dyn Client) {
    let _: Result<()> = send(Hook::call(hook, event, db)).await;
}

fn hooked_on_async<C: Client, E: Event, L>(
    this: Hooked<C>,
    scope: impl Into<Scope>,
    listener: L,
) -> Hooked<C>
where
    L: AsyncFn(&mut E, &dyn Client) -> Result<()> + for<'a> AsyncListener<'a, E>,
    L: Clone + Send + Sync + 'static,
{
    Hooked::on_async::<E, L>(this, scope, listener)
}

fn hooked_on_async_takes_a_closure_and_a_function<C: Client>(this: Hooked<C>) -> Hooked<C> {
    async fn function(_: &mut Saved, _: &dyn Client) -> Result<()> {
        Ok(())
    }

    this.on_async("t", function).on_async("t", async |event: &mut Deleting, db| {
        event.finish(db.query(event.condition()).await?);
        Ok(())
    })
}

async fn async_listener_call<'a, E: 'a, L: AsyncListener<'a, E>>(
    listener: L,
    event: &'a mut E,
    db: &'a dyn Client,
) {
    let future: L::Future = listener(event, db);
    let _: Result<()> = send(future).await;
}

fn async_listeners<'a, E: 'a, L, F>()
where
    L: FnOnce(&'a mut E, &'a dyn Client) -> F,
    F: Future<Output = Result<()>> + Send + 'a,
{
    fn check<'a, E: 'a, L: AsyncListener<'a, E, Future = F>, F>() {}
    check::<E, L, F>();
}

async fn hooked_acquire<C: Client + Borrow<Pool>>(this: &Hooked<C>) {
    let _: Result<Hooked<Connection>> = send(Hooked::acquire(this)).await;
}

fn hooks_with_listeners(db: &dyn Client) -> Result<Hooked<&dyn Client>> {
    with_listeners(db)
}
