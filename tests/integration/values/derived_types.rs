//! Enums and newtypes that derive `SqlType`.

use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{ErrorKind, Result, Value};

use crate::support::expect::Fails;
use crate::support::fixture::{count, database, driver};

#[derive(Debug, Clone, Copy, PartialEq, SqlType)]
#[sqltag(rename_all = "snake_case")]
enum Mood {
    Glad,
    SoSo,
    #[sqltag(rename = "a \"b\", NULL")]
    Odd,
    Unheard,
}

#[derive(Debug, Clone, Copy, PartialEq, SqlType)]
struct UserId(i64);

#[derive(Debug, Clone, PartialEq, SqlType)]
struct Email {
    address: String,
}

#[derive(Debug, Clone, Copy, PartialEq, SqlType)]
struct Visits(u64);

#[derive(Debug, Clone, PartialEq, FromRow, ToRow)]
struct User {
    id: UserId,
    email: Option<Email>,
    mood: Mood,
    as_text: Mood,
    moods: Vec<Option<Mood>>,
    friends: Vec<UserId>,
    visits: Visits,
}

async fn users() -> TestDb {
    database(sql!(
        r#"CREATE EXTENSION citext; CREATE TYPE feeling AS ENUM ('glad', 'so_so', 'a "b", NULL', 'lost');
           CREATE TABLE users (id int PRIMARY KEY, email citext, mood feeling, as_text text,
                               moods feeling[], friends int[], visits numeric)"#
    ))
    .await
}

fn user(id: i64) -> User {
    User {
        id: UserId(id),
        email: Some(Email { address: format!("Ada{id}@example.com") }),
        mood: Mood::SoSo,
        as_text: Mood::Odd,
        moods: vec![Some(Mood::Odd), None],
        friends: vec![UserId(7)],
        visits: Visits(u64::MAX),
    }
}

#[tokio::test]
async fn every_route_stores_them_and_they_come_back() -> Result<()> {
    let test = users().await;
    let db = test.pool();
    let rows = |ids: std::ops::Range<i64>| ids.map(|id| user(id).to_row()).collect::<Vec<_>>();
    assert_eq!(User::from_row(&db.insert("users", user(0).to_row()).await?)?, user(0));
    db.upsert("users", user(1).to_row(), &["id"]).await?;
    db.insert_many("users", rows(2..30)).await?;
    db.upsert_many("users", rows(20..60), &["id"]).await?;
    db.copy_in("users", (60..70).map(user)).await?;
    assert_eq!(
        db.update("users", user(3).to_row(), row! { id: UserId(3), mood: Mood::SoSo }).await?,
        1
    );
    let all: Vec<User> = db.fetch_all(sql!("SELECT * FROM users ORDER BY id")).await?;
    assert_eq!(all, (0..70).map(user).collect::<Vec<_>>());
    Ok(())
}

#[tokio::test]
async fn they_fit_holes_in_every_shape() -> Result<()> {
    let test = users().await;
    let db = test.pool();
    db.insert("users", user(1).to_row()).await?;
    let (id, mood, none) = (UserId(1), Mood::SoSo, None::<Mood>);
    let email = Email { address: "ADA1@example.com".into() };
    let listed = fragment::list([Mood::Glad, mood]);
    let found: (UserId, Mood, String) = db
        .fetch_one(sql!(
            "SELECT id, {mood}, {&&mood} FROM users
             WHERE id = {id} AND id = ANY({vec![&id]}) AND email = {Some(&email)} AND mood > {Mood::Glad}
               AND mood = ANY({[mood]}) AND as_text <> ALL({vec![mood]}) AND mood IN ({..listed})
               AND ({none} IS NULL OR mood = {none}) AND NOT mood = ANY({Vec::<Mood>::new()})
               AND to_jsonb({[mood]}) = to_jsonb(ARRAY[mood]) AND {None::<Vec<Mood>>} IS NULL"
        ))
        .await?;
    assert_eq!(found, (id, mood, "so_so".into()));
    assert_eq!(db.fetch_scalar::<Mood>(sql!("SELECT 'glad'::char(9)")).await?, Mood::Glad);
    Ok(())
}

#[tokio::test]
async fn a_label_that_the_database_lacks_names_both_sets_on_every_route() -> Result<()> {
    let test = users().await;
    let db = test.pool();
    let words = [
        "\"unheard\"",
        "`Mood` has `glad`, `so_so`",
        "`unheard`",
        "`feeling` has `glad`",
        "`lost`",
    ];
    let mut by_set = row! { id: 1 };
    by_set.set("moods", vec![Mood::Glad, Mood::Unheard]);
    for bad in [row! { id: 1, mood: Mood::Unheard }, row! { id: 1, moods: [Mood::Unheard] }, by_set]
    {
        let mut good = bad.clone();
        good.set(bad.names().last().unwrap(), Value::NULL);
        let with_id = |id: i32| {
            let mut row = good.clone();
            row.set("id", id);
            row
        };
        let many = || (2..40).map(with_id).chain([bad.clone()]).collect::<Vec<_>>();
        db.insert("users", bad.clone()).await.fails(ErrorKind::Database, &words);
        db.update("users", bad.clone(), row! { id: 1 }).await.fails(ErrorKind::Database, &words);
        db.insert_many("users", many()).await.fails(ErrorKind::Database, &words);
        db.upsert_many("users", many(), &["id"]).await.fails(ErrorKind::Database, &words);
        db.copy_in("users", many()).await.fails(ErrorKind::Database, &words);
    }
    db.query(sql!("SELECT FROM users WHERE mood = {Mood::Unheard}"))
        .await
        .fails(ErrorKind::Database, &words);
    assert_eq!(count(db, "users").await, 0);
    Ok(())
}

#[tokio::test]
async fn a_label_that_another_program_has_just_added_is_taken() -> Result<()> {
    let test = users().await;
    let db = test.pool().acquire().await?;
    db.insert("users", row! { id: 0, mood: Mood::Glad }).await?;
    driver(&test).await.batch_execute("ALTER TYPE feeling ADD VALUE 'unheard'").await.unwrap();
    let rows = |ids: std::ops::Range<i32>| ids.map(|id| row! { id, mood: Mood::Unheard });
    db.insert("users", row! { id: 1, mood: Mood::Unheard }).await?;
    db.insert_many("users", rows(2..30).collect()).await?;
    db.copy_in("users", rows(30..40)).await?;
    assert_eq!(count(&db, "users").await, 40);
    Ok(())
}

#[tokio::test]
async fn a_label_that_rust_lacks_names_both_sets() -> Result<()> {
    let test = users().await;
    let words = ["label `lost`", "`Mood` has `glad`", "`unheard`", "`feeling` has `glad`"];
    test.pool()
        .fetch_scalar::<Mood>(sql!("SELECT 'lost'::feeling"))
        .await
        .fails(ErrorKind::Conversion, &words);
    let list = sql!("SELECT ARRAY['lost'::feeling]");
    test.pool().fetch_scalar::<Vec<Mood>>(list).await.fails(ErrorKind::Conversion, &words);
    row! { mood: "lost" }
        .get::<Mood>(0)
        .fails(ErrorKind::Conversion, &["`lost`", "`Mood` has", "is text"]);
    Ok(())
}

#[test]
fn a_mock_row_holds_them_as_it_holds_what_they_stand_for() -> Result<()> {
    assert_eq!(User::from_row(&user(1).to_row())?, user(1));
    let plain = row! { id: 1, mood: "glad", moods: ["glad"], visits: 3, none: None };
    let own = row! { id: UserId(1), mood: Mood::Glad, moods: [Mood::Glad], visits: Visits(3), none: None::<Mood> };
    let mut by_set = row! { none: None };
    by_set.set("id", UserId(1));
    by_set.set("mood", Mood::Glad);
    by_set.set("moods", vec![Mood::Glad]);
    by_set.set("visits", Visits(3));
    for row in [&plain, &own, &by_set] {
        assert_eq!(row, &plain);
        assert_eq!(
            (row.get("id")?, row.get("id")?, row.get("visits")?),
            (UserId(1), 1_i16, Visits(3))
        );
        assert_eq!((row.get("mood")?, row.get("moods")?), (Mood::Glad, vec!["glad".to_owned()]));
        assert_eq!(row.get::<Option<Mood>>("none")?, None);
    }
    Ok(())
}

#[tokio::test]
async fn a_newtype_refuses_what_its_field_refuses() -> Result<()> {
    #[derive(Debug, SqlType)]
    struct Clock(chrono::NaiveTime);

    let test = TestDb::new().await?;
    let db = test.pool();
    db.fetch_scalar::<Visits>(sql!("SELECT -1"))
        .await
        .fails(ErrorKind::Conversion, &["`Visits`", "does not fit"]);
    db.fetch_scalar::<UserId>(sql!("SELECT NULL::int"))
        .await
        .fails(ErrorKind::Conversion, &["Option<UserId>"]);
    db.fetch_scalar::<Clock>(sql!("SELECT '24:00'::time"))
        .await
        .fails(ErrorKind::Conversion, &["does not fit"]);
    Ok(())
}

#[test]
fn each_rule_of_rename_all_gives_its_label_and_no_other_derive_is_needed() {
    macro_rules! label {
        ($($rule:literal)?) => {{
            #[derive(SqlType)]
            $(#[sqltag(rename_all = $rule)])?
            enum Bare {
                HTTPError,
            }
            row! { label: Bare::HTTPError }.get::<String>(0).unwrap()
        }};
    }
    assert_eq!(
        [label!(), label!("lowercase"), label!("UPPERCASE")],
        ["HTTPError", "httperror", "HTTPERROR"]
    );
    assert_eq!([label!("snake_case"), label!("kebab-case")], ["http_error", "http-error"]);
    assert_eq!([label!("camelCase"), label!("SCREAMING_SNAKE_CASE")], ["httpError", "HTTP_ERROR"]);
}

#[tokio::test]
async fn the_driver_takes_them_too() {
    let test = users().await;
    let client = driver(&test).await;
    let row =
        client.query_one("SELECT $1::feeling, $2::int8", &[&Mood::Glad, &UserId(7)]).await.unwrap();
    assert_eq!((row.get(0), row.get(1)), (Mood::Glad, UserId(7)));
}

#[tokio::test]
async fn an_enum_with_a_repr_is_its_discriminant_in_an_integer_column() -> Result<()> {
    #[derive(Debug, Clone, Copy, PartialEq, SqlType)]
    #[sqltag(rename_all = "lowercase")]
    #[repr(i32)]
    enum Level {
        Low = -1,
        Middle,
        High = 70_000,
    }

    #[derive(Debug, PartialEq, SqlType)]
    #[repr(u8)]
    enum Renamed {
        #[sqltag(rename = "7")]
        Seven,
    }

    let test = TestDb::new().await?;
    let db = test.pool();
    db.execute(sql!("CREATE TABLE levels (n int, small smallint, s text, list bigint[])")).await?;
    let (level, list) = (Level::High, [Level::Low, Level::Middle]);
    let mut row = row! { small: Some(Level::Low), s: level, list };
    row.set("n", level);
    let stored = db.insert("levels", row.clone()).await?;
    assert_eq!(stored, row! { n: 70_000, small: -1, s: "high", list: [-1, 0] });
    for row in [&row, &stored] {
        assert_eq!((row.get("n")?, row.get("s")?, row.get("list")?), (level, level, list.to_vec()));
    }
    let found = sql!(
        "SELECT FROM levels WHERE n = {level} AND s = {level} AND small = ANY({list}) AND n > {list[0]}"
    );
    assert!(db.exists(found).await?);
    assert_eq!(db.delete("levels", row).await?, 1);
    db.insert("levels", row! { small: level })
        .await
        .fails(ErrorKind::Database, &["70000", "smallint"]);
    let unknown = db.fetch_scalar::<Level>(sql!("SELECT 3")).await;
    unknown.fails(ErrorKind::Conversion, &["discriminant 3", "`Level` has -1, 0, 70000"]);
    assert_eq!(db.insert("levels", row! { n: Renamed::Seven }).await?.get::<i32>("n")?, 7);
    Ok(())
}
