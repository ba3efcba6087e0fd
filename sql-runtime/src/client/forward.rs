//! Implements `Client` by passing every call on to another.

use std::sync::Arc;

use super::Client;

/// `$target` is the client to call. The long form can look at each result on its way back.
macro_rules! forward_client {
    ([$($generics:tt)*] $outer:ty, |$this:ident| $target:expr) => {
        $crate::client::forward_client!(
            [$($generics)*] $outer, |$this| $target,
            capabilities: $crate::Client::capabilities($target)
        );
    };
    ([$($generics:tt)*] $outer:ty, |$this:ident| $target:expr, capabilities: $capabilities:expr) => {
        $crate::client::forward_client!(
            [$($generics)*] $outer, |$this| $target, capabilities: $capabilities,
            after: |result| result,
            stream: |stream| stream,
            pipeline: |results| results,
            begin: |begun| begun
        );
    };
    (
        [$($generics:tt)*] $outer:ty, |$this:ident| $target:expr, capabilities: $capabilities:expr,
        after: |$result:ident| $after:expr,
        stream: |$stream:ident| $after_stream:expr,
        pipeline: |$results:ident| $after_pipeline:expr,
        begin: |$begun:ident| $after_begin:expr
    ) => {
        $crate::client::forward_client! {
            @methods [$($generics)*] $outer, $this, $target, $capabilities, $result, $after;
            query(query: $crate::SqlQuery) -> $crate::Rows;
            __query_keeping(query: $crate::SqlQuery, kept: $crate::row::KeptRows) -> $crate::Rows;
            execute(query: $crate::SqlQuery) -> u64;
            stream(query: $crate::SqlQuery) -> $crate::RowStream, |$stream| $after_stream;
            pipeline(queries: Vec<$crate::SqlQuery>) -> Vec<$crate::Result<$crate::Rows>>,
                |$results| $after_pipeline;
            insert(table: &str, row: $crate::Row) -> $crate::Row;
            insert_many(table: &str, rows: Vec<$crate::Row>) -> u64;
            insert_many_returning(table: &str, rows: Vec<$crate::Row>) -> $crate::Rows;
            upsert(table: &str, row: $crate::Row, conflict: &[&str]) -> $crate::Row;
            upsert_many(table: &str, rows: Vec<$crate::Row>, conflict: &[&str]) -> u64;
            update(table: &str, set: $crate::Row, filter: $crate::Row) -> u64;
            update_returning(table: &str, set: $crate::Row, filter: $crate::Row) -> $crate::Rows;
            update_many(table: &str, rows: Vec<$crate::Row>, key: &[&str]) -> u64;
            __write_many(write: $crate::query::Write) -> $crate::Rows;
            update_where(table: &str, set: $crate::Row, condition: $crate::SqlQuery) -> u64;
            delete_where(table: &str, condition: $crate::SqlQuery) -> u64;
            delete(table: &str, filter: $crate::Row) -> u64;
            delete_returning(table: &str, filter: $crate::Row) -> $crate::Rows;
            begin(options: $crate::TransactionOptions) -> $crate::Transaction, |$begun| $after_begin;
            copy_rows(
                table: &str,
                rows: &mut (dyn futures_util::Stream<Item = $crate::Result<$crate::Row>> + Send + Unpin)
            ) -> u64;
            copy_in_raw(
                query: $crate::SqlQuery,
                data: &mut (dyn tokio::io::AsyncRead + Send + Unpin)
            ) -> u64;
            copy_out(
                query: $crate::SqlQuery,
                out: &mut (dyn tokio::io::AsyncWrite + Send + Unpin)
            ) -> u64;
        }
    };
    (
        @methods [$($generics:tt)*] $outer:ty, $this:ident, $target:expr, $capabilities:expr,
        $result:ident, $after:expr;
        $($method:ident($($argument:ident: $ty:ty),*) -> $output:ty $(, |$ok:ident| $map:expr)?;)*
    ) => {
        #[async_trait::async_trait]
        impl<$($generics)*> $crate::Client for $outer {
            $(async fn $method(&self, $($argument: $ty),*) -> $crate::Result<$output> {
                let $this = self;
                let $result = $crate::Client::$method($target, $($argument),*).await;
                $(let $result = $result.map(|$ok| $map);)?
                $after
            })*

            fn capabilities(&self) -> $crate::Capabilities<'_> {
                let $this = self;
                $capabilities
            }
        }
    };
}

pub(crate) use forward_client;

forward_client!([C: Client + ?Sized] &C, |this| *this);
forward_client!([C: Client + ?Sized] Box<C>, |this| &**this);
forward_client!([C: Client + ?Sized] Arc<C>, |this| &**this);
