//! `insert_as`.

use std::sync::{Arc, Mutex};

use sqltag::mock::ScriptedClient;
use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{ErrorKind, Hooked, MockClient, Result, Rows};

use crate::support::expect::Fails;
use crate::support::fixture::{count, create_role, database};
use crate::support::only_sql::OnlySql;

#[derive(Debug, PartialEq, FromRow)]
struct Created {
    id: u64,
    #[sqltag(rename = "Name")]
    name: String,
    #[sqltag(skip)]
    unread: bool,
}

fn created(id: u64) -> Created {
    Created { id, name: "Ada".into(), unread: false }
}

fn ada() -> Row {
    row! { Name: "Ada", secret: "x" }
}

async fn users() -> TestDb {
    database(sql!(
        r#"CREATE TABLE users (id int GENERATED ALWAYS AS IDENTITY, "Name" text, secret text, team_id int DEFAULT 5);
           CREATE TABLE log ("Name" text, secret text)"#
    ))
    .await
}

/// Copies each inserted row to the table `log`.
struct Logging<C>(C);

#[sqltag::async_trait]
impl<C: Client> Client for Logging<C> {
    async fn query(&self, query: SqlQuery) -> Result<Rows> {
        self.0.query(query).await
    }

    async fn begin(&self, options: TransactionOptions) -> Result<Transaction> {
        self.0.begin(options).await
    }

    async fn insert(&self, table: &str, row: Row) -> Result<Row> {
        self.0.insert("log", row.clone()).await?;
        self.0.insert(table, row).await
    }
}

#[tokio::test]
async fn a_role_needs_to_read_only_the_structs_columns() -> Result<()> {
    let test = users().await;
    create_role(&test, "sqltag_signup").await;
    let grant = sql!(r#"GRANT INSERT, SELECT (id, "Name") ON users TO sqltag_signup"#);
    test.pool().execute(grant).await?;
    let db = test.pool().with_setting("role", "sqltag_signup");
    db.insert("users", ada()).await.fails(ErrorKind::Database, &["permission", "`insert_as`"]);
    let hooked = Hooked::new(db.clone()).on_inserting("users", |event| {
        event.row_mut().set("secret", "hashed");
        Ok(())
    });
    let clients: [&dyn Client; 3] = [&db, &hooked, &OnlySql(&db)];
    for (db, id) in clients.into_iter().zip([1, 3, 5]) {
        assert_eq!(db.insert_as::<Created>("users", ada()).await?, created(id));
        let inside =
            db.transaction(|tx| async move { tx.insert_as::<Created>("users", ada()).await });
        assert_eq!(inside.await?, created(id + 1));
    }
    Ok(())
}

#[tokio::test]
async fn listeners_and_wrappers_get_what_they_get_of_an_insert() -> Result<()> {
    let test = users().await;
    let heard = Arc::new(Mutex::new(Vec::new()));
    let (inserted, committed) = (heard.clone(), heard.clone());
    let after = Hooked::new(test.pool()).on_inserted("users", move |event| {
        inserted.lock().unwrap().push(event.row().clone());
        event.row_mut().set("Name", "Grace");
        Ok(())
    });
    assert_eq!(after.insert_as::<Created>("users", ada()).await?.name, "Grace");
    let at_commit = Hooked::new(test.pool()).on_committed("users", move |event| {
        committed.lock().unwrap().extend_from_slice(event.rows());
        Ok(())
    });
    assert_eq!(at_commit.insert_as::<Created>("users", ada()).await?, created(2));
    let whole = [1, 2].map(|id| row! { id, Name: "Ada", secret: "x", team_id: 5 });
    assert_eq!(*heard.lock().unwrap(), whole);
    assert_eq!(Logging(test.pool()).insert_as::<Created>("users", ada()).await?, created(3));
    assert_eq!(count(test.pool(), "log").await, 1);
    Ok(())
}

#[tokio::test]
async fn any_type_that_is_read_from_a_row_will_do() -> Result<()> {
    #[derive(Debug, PartialEq, FromRow)]
    struct Id {
        id: i32,
    }

    #[derive(Debug, PartialEq, FromRow)]
    struct Nested {
        id: i64,
        #[sqltag(flatten)]
        same: Id,
        #[sqltag(flatten, prefix = "team_")]
        team: Option<Id>,
    }

    #[derive(Debug, PartialEq, FromRow)]
    struct WithDefaults {
        #[sqltag(default)]
        team_id: i32,
        #[sqltag(default)]
        missing: i32,
    }

    let test = users().await;
    let db = test.pool();
    let nested = Nested { id: 1, same: Id { id: 1 }, team: Some(Id { id: 5 }) };
    assert_eq!(db.insert_as::<Nested>("users", ada()).await?, nested);
    let defaults = WithDefaults { team_id: 5, missing: 0 };
    assert_eq!(db.insert_as::<WithDefaults>("users", ada()).await?, defaults);
    assert_eq!(db.insert_as::<(i32, String)>("users", ada()).await?, (3, "Ada".into()));
    assert_eq!(db.insert_as::<Row>("users", row! {}).await?.len(), 4);
    let null = db.insert_as::<Created>("users", row! {}).await;
    null.fails(ErrorKind::Conversion, &["`Name`", "NULL", "insert_as.rs"]);
    db.insert_as::<Id>("log", ada()).await.fails(ErrorKind::Database, &["\"id\" does not exist"]);
    assert_eq!(count(db, "log").await, 0);
    Ok(())
}

#[tokio::test]
async fn a_mock_sees_an_insert() -> Result<()> {
    let stored = || row! { id: 7, Name: "Ada" };
    let mut mock = MockClient::new();
    mock.expect_insert().with(eq("users"), eq(ada())).once().returning(move |_, _| Ok(stored()));
    assert_eq!(mock.insert_as::<Created>("users", ada()).await?, created(7));
    let insert = sql!(r#"INSERT INTO users ("Name", secret) VALUES ({}, {})"#, "Ada", "x");
    for returning in [sql!(""), sql!("RETURNING *"), sql!(r#"RETURNING id, "Name""#)] {
        let script = ScriptedClient::new().rows(sql!("{..insert} {..returning}"), stored());
        assert_eq!(script.insert_as::<Created>("users", ada()).await?, created(7));
    }
    Ok(())
}
