-- Which objects may be other than they were. An object is one number: its catalog's OID in the upper
-- half, and its own in the lower. The server's own objects have OIDs below 16384.
--
-- $1 is the first transaction that the last look did not see, or NULL for all objects. $2 says
-- whether roles count, and $3 is the names that they had then. $4 is how many traces there were.
WITH RECURSIVE roles (names) AS (
    SELECT coalesce(string_agg(oid || ' ' || rolname, ' ' ORDER BY oid), '') FROM pg_roles WHERE $2
),
oldest (age) AS MATERIALIZED (
    SELECT CASE WHEN names = $3 THEN coalesce(age($1), 2147483647) ELSE 2147483647 END FROM roles
),
-- Each catalog row that `schema.sql` reads, or that holds a name, with the object that it is about.
catalog_rows (class, id, written) AS (
    SELECT classid, objid, xmin FROM pg_depend
    UNION ALL SELECT classoid, objoid, xmin FROM pg_description
    UNION ALL SELECT 'pg_class'::regclass::oid, attrelid, xmin FROM pg_attribute
    UNION ALL SELECT 'pg_class'::regclass::oid, indexrelid, xmin FROM pg_index
    UNION ALL SELECT 'pg_class'::regclass::oid, seqrelid, xmin FROM pg_sequence
    UNION ALL SELECT 'pg_type'::regclass::oid, enumtypid, xmin FROM pg_enum
    UNION ALL SELECT 'pg_proc'::regclass::oid, aggfnoid::oid, xmin FROM pg_aggregate
    UNION ALL SELECT tableoid, oid, xmin FROM pg_class
    UNION ALL SELECT tableoid, oid, xmin FROM pg_collation
    UNION ALL SELECT tableoid, oid, xmin FROM pg_constraint
    UNION ALL SELECT tableoid, oid, xmin FROM pg_conversion
    UNION ALL SELECT tableoid, oid, xmin FROM pg_opclass
    UNION ALL SELECT tableoid, oid, xmin FROM pg_opfamily
    UNION ALL SELECT tableoid, oid, xmin FROM pg_operator
    UNION ALL SELECT tableoid, oid, xmin FROM pg_policy
    UNION ALL SELECT tableoid, oid, xmin FROM pg_proc
    UNION ALL SELECT tableoid, oid, xmin FROM pg_rewrite
    UNION ALL SELECT tableoid, oid, xmin FROM pg_statistic_ext
    UNION ALL SELECT tableoid, oid, xmin FROM pg_trigger
    UNION ALL SELECT tableoid, oid, xmin FROM pg_ts_config
    UNION ALL SELECT tableoid, oid, xmin FROM pg_ts_dict
    UNION ALL SELECT tableoid, oid, xmin FROM pg_ts_parser
    UNION ALL SELECT tableoid, oid, xmin FROM pg_ts_template
    UNION ALL SELECT tableoid, oid, xmin FROM pg_type
),
-- These need depend on nothing, so `pg_depend` may not know them.
independent (class, id, written) AS (
    SELECT tableoid, oid, xmin FROM pg_namespace
    UNION ALL SELECT tableoid, oid, xmin FROM pg_default_acl
    UNION ALL SELECT tableoid, oid, xmin FROM pg_event_trigger
    UNION ALL SELECT tableoid, oid, xmin FROM pg_extension
    UNION ALL SELECT tableoid, oid, xmin FROM pg_foreign_data_wrapper
    UNION ALL SELECT tableoid, oid, xmin FROM pg_foreign_server
    UNION ALL SELECT tableoid, oid, xmin FROM pg_language
    UNION ALL SELECT tableoid, oid, xmin FROM pg_publication
),
-- A definition holds the names of what it depends on. A rule or a default is shown with its table.
changed (class, id) AS (
    SELECT class, id FROM catalog_rows WHERE id >= 16384 AND age(written) <= (TABLE oldest)
    UNION
    SELECT class, id FROM independent WHERE age(written) <= (TABLE oldest)
    UNION
    SELECT next.* FROM changed, LATERAL (
        SELECT classid, objid FROM pg_depend WHERE (refclassid, refobjid) = (class, id) AND objid >= 16384
        UNION ALL
        SELECT refclassid, refobjid FROM pg_depend
        WHERE (classid, objid) = (class, id) AND deptype IN ('a', 'i')
            AND class IN ('pg_rewrite'::regclass, 'pg_attrdef'::regclass)
        OFFSET 0
    ) AS next
),
own_roles (class, id) AS (SELECT 'pg_authid'::regclass::oid, oid FROM pg_roles WHERE oid >= 16384 AND $2),
-- A row that is deleted leaves no mark, so the caller keeps a list of these to compare.
traces (class, id, written) AS NOT MATERIALIZED (
    SELECT classid, objid, xmin FROM pg_depend WHERE objid >= 16384
    UNION ALL SELECT classoid, objoid, xmin FROM pg_description WHERE objoid >= 16384
    UNION ALL TABLE independent
    UNION ALL SELECT class, id, '2'::xid FROM own_roles
),
added (list, others) AS (
    SELECT string_agg((class::bigint << 32 | id::bigint)::text, ' ') FILTER (WHERE is_new),
        count(*) FILTER (WHERE NOT is_new)
    FROM traces, LATERAL (SELECT age(written) <= (TABLE oldest)) AS it (is_new)
)
SELECT (SELECT string_agg((class::bigint << 32 | id::bigint)::text, ' ')
        FROM (TABLE changed UNION ALL TABLE own_roles) AS it),
    -- Mostly none is gone. A `+` then starts a list of the new ones alone.
    CASE others WHEN $4 THEN concat('+ ', list)
        ELSE (SELECT string_agg((class::bigint << 32 | id::bigint)::text, ' ') FROM traces) END,
    pg_snapshot_xmax(pg_current_snapshot())::text::bigint & 4294967295,
    names,
    (SELECT concat('rights', datacl, (SELECT string_agg(it::text, ' ') FROM pg_db_role_setting it
                                      WHERE setdatabase = db.oid))
     FROM pg_database db WHERE datname = current_database())
FROM roles, added
