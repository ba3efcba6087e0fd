//! The prelude, the second paths of items, and what comes from other crates.

use std::convert::identity;

mod prelude {
    use std::convert::identity;

    use sqltag::prelude::{
        Client, ClientExt, FromRow, Pool, Row, SqlQuery, ToRow, Transaction, TransactionOptions,
        eq, fragment, row, sql,
    };

    #[derive(FromRow, ToRow)]
    struct Derived {
        id: i64,
    }

    fn items(db: &mut sqltag::MockClient) {
        implements!(sqltag::Pool: Client + ClientExt);
        implements!(Derived: FromRow + ToRow + sqltag::FromRow + sqltag::ToRow);
        let _: fn(Pool) -> sqltag::Pool = identity;
        let _: fn(Row) -> sqltag::Row = identity;
        let _: fn(SqlQuery) -> sqltag::SqlQuery = identity;
        let _: fn(Transaction) -> sqltag::Transaction = identity;
        let _: fn(TransactionOptions) -> sqltag::TransactionOptions = identity;
        let _: Row = row! {};
        db.expect_query().with(eq(sql!("TABLE {..fragment::table(\"t\")}")));
    }
}

fn second_paths<C, E: sqltag::hooks::Event>() {
    let _: fn(sqltag::MockClient) -> sqltag::mock::MockClient = identity;
    let _: fn(sqltag::Hooked<C>) -> sqltag::hooks::Hooked<C> = identity;
    let _: fn(Box<dyn sqltag::Hook<E>>) -> Box<dyn sqltag::hooks::Hook<E>> = identity;
}

/// `types` is the `postgres-types` of users' own manifests, so a new major version of it is a change.
mod types {
    use std::convert::identity;
    use std::error::Error;

    use sqltag::types::{
        BytesMut, Format, FromSql, FromSqlOwned, IsNull, Kind, ToSql, Type, accepts, to_sql_checked,
    };

    #[derive(Debug)]
    struct Own;

    impl ToSql for Own {
        fn to_sql(
            &self,
            _: &Type,
            _: &mut BytesMut,
        ) -> Result<IsNull, Box<dyn Error + Send + Sync>> {
            Ok(IsNull::Yes)
        }

        accepts!(TEXT);
        to_sql_checked!();
    }

    impl FromSql<'_> for Own {
        fn from_sql(_: &Type, _: &[u8]) -> Result<Self, Box<dyn Error + Send + Sync>> {
            Ok(Self)
        }

        accepts!(TEXT);
    }

    fn items() {
        implements!(Own: FromSqlOwned + postgres_types::FromSqlOwned + postgres_types::ToSql);
        let _: fn(Format) -> postgres_types::Format = identity;
        let _: fn(Kind) -> postgres_types::Kind = identity;
    }
}

mod prelude_macros {
    use sqltag::prelude::{SqlType, sql_file};

    #[derive(SqlType)]
    struct Derived(i64);

    fn from_a_file(id: i32, pair: (i32, i32), part: sqltag::SqlQuery) -> sqltag::SqlQuery {
        sql_file!("tests/released/holes.sql", 4, 5, n = 6)
    }
}

fn the_driver_and_its_pool() {
    use sqltag::{deadpool_postgres, tokio_postgres};

    let _: fn(tokio_postgres::types::Type) -> sqltag::types::Type = identity;
    let _: fn(tokio_postgres::Client) -> deadpool_postgres::tokio_postgres::Client = identity;
}
