-- Describes the objects whose catalogs and OIDs are in $1 and $2, if the migrations made them. A row
-- is an object or a part of one: its number as in `changed.sql`, its name, the object that it is a
-- part of, and its definition. No name or definition may depend on an OID or on the order in which
-- things were made. $3 is our history table, and $4 the names of other tools' ones.
WITH wanted (class, id) AS MATERIALIZED (
    SELECT * FROM unnest($1, $2) AS given (given_class, given_id)
    -- The server makes some objects as parts of others, and names a few after their OIDs.
    WHERE given_class <> 'pg_attrdef'::regclass
        AND (given_class = 'pg_class'::regclass OR NOT EXISTS (
            SELECT FROM pg_depend WHERE (classid, objid, objsubid, deptype) = (given_class, given_id, 0, 'i') OFFSET 0))
        AND NOT EXISTS (SELECT FROM pg_constraint WHERE oid = given_id AND (contype = 'n' OR conparentid <> 0) OFFSET 0)
        AND NOT EXISTS (
            WITH RECURSIVE wholes (class, id) AS (
                SELECT given_class, given_id
                UNION
                SELECT whole.* FROM wholes, LATERAL (
                    SELECT refclassid, refobjid FROM pg_depend
                    WHERE (classid, objid) = (class, id) AND deptype IN ('a', 'i') OFFSET 0
                ) AS whole
            )
            SELECT FROM wholes
            WHERE EXISTS (
                SELECT FROM pg_depend WHERE (classid, objid) = (class, id) AND (deptype = 'e'
                    OR refclassid = 'pg_namespace'::regclass AND refobjid::regnamespace::text ~ '^pg_(temp|toast)')
                OFFSET 0
            ) OR EXISTS (
                SELECT FROM pg_class WHERE oid = id
                    AND (oid = to_regclass($3) OR relname = ANY ($4) OR relnamespace = 'pg_toast'::regnamespace)
                OFFSET 0
            )
        )
),
relations AS (
    SELECT it.* FROM wanted, LATERAL (SELECT tableoid, * FROM pg_class WHERE oid = id OFFSET 0) AS it
),
owned (class, id, part, owner, kind, rights) AS (
    SELECT tableoid, oid, 0, nspowner, 'n'::"char", nspacl FROM pg_namespace
    WHERE oid = ANY ($2) AND nspname !~ '^pg_' AND nspname <> 'information_schema'
    UNION ALL
    SELECT tableoid, oid, 0, relowner, CASE relkind WHEN 'S' THEN 's' ELSE 'r' END::"char", relacl
    FROM relations WHERE relkind NOT IN ('i', 'I', 'c')
    UNION ALL
    SELECT tableoid, oid, 0, proowner, 'f', proacl FROM pg_proc WHERE oid = ANY ($2)
    UNION ALL
    SELECT tableoid, oid, 0, typowner, 'T', typacl FROM pg_type WHERE oid = ANY ($2)
    UNION ALL
    SELECT r.tableoid, r.oid, attnum, NULL, 'c', attacl
    FROM relations r, LATERAL (SELECT * FROM pg_attribute WHERE attrelid = r.oid OFFSET 0) AS columns
    WHERE attacl <> '{}' AND NOT attisdropped
    UNION ALL
    SELECT tableoid, oid, 0, NULL, 'r', defaclacl FROM pg_default_acl
),
facts (class, id, part, line, fact) AS (
    -- An object of any other kind counts by its name.
    SELECT class, id, 0, 0, NULL FROM wanted
    WHERE id >= 16384 AND EXISTS (SELECT FROM pg_depend WHERE (classid, objid) = (class, id) OFFSET 0)
    UNION ALL
    SELECT tableoid, oid, 0, 1, 'version ' || extversion || ' in ' || extnamespace::regnamespace
    FROM pg_extension
    UNION ALL
    SELECT tableoid, oid, 0, 1, concat_ws(' ',
        CASE relpersistence WHEN 'u' THEN 'UNLOGGED' ELSE 'LOGGED' END,
        'INHERITS ' || (SELECT string_agg(inhparent::regclass::text, ', ' ORDER BY inhseqno)
                        FROM pg_inherits WHERE inhrelid = r.oid),
        pg_get_expr(relpartbound, oid, true),
        'PARTITION BY ' || pg_get_partkeydef(oid),
        'WITH ' || (SELECT string_agg(it, ', ' ORDER BY it) FROM unnest(reloptions) it),
        CASE WHEN relrowsecurity THEN 'ROW LEVEL SECURITY' END,
        CASE WHEN relforcerowsecurity THEN 'FORCE ROW LEVEL SECURITY' END,
        'REPLICA IDENTITY ' || CASE relreplident
            WHEN 'f' THEN 'FULL' WHEN 'i' THEN 'USING INDEX' WHEN 'n' THEN 'NOTHING' END)
    FROM relations r WHERE relkind IN ('r', 'p', 'm')
    UNION ALL
    SELECT tableoid, oid, 0, 2, concat(pg_get_viewdef(oid, true),
        ' WITH ' || (SELECT string_agg(it, ', ' ORDER BY it) FROM unnest(reloptions) it))
    FROM relations WHERE relkind IN ('v', 'm')
    UNION ALL
    SELECT r.tableoid, r.oid, attnum, 1, concat_ws(' ',
        format_type(atttypid, atttypmod),
        CASE WHEN attcollation <> typcollation THEN 'COLLATE ' || attcollation::regcollation END,
        CASE WHEN attnotnull THEN 'NOT NULL' END,
        CASE attidentity WHEN 'a' THEN 'ALWAYS AS IDENTITY' WHEN 'd' THEN 'BY DEFAULT AS IDENTITY' END,
        CASE attgenerated WHEN '' THEN 'DEFAULT ' WHEN 's' THEN 'STORED AS ' ELSE 'VIRTUAL AS ' END
            || pg_get_expr(adbin, adrelid, true),
        CASE WHEN attstorage <> typstorage THEN 'STORAGE ' || attstorage::text END,
        'COMPRESSION ' || nullif(attcompression::text, ''),
        'STATISTICS ' || nullif(attstattarget, -1))
    FROM relations r, LATERAL (
        SELECT a.*, typcollation, typstorage, adbin, adrelid FROM pg_attribute a JOIN pg_type t ON t.oid = atttypid
        LEFT JOIN pg_attrdef ON (adrelid, adnum) = (attrelid, attnum)
        WHERE attrelid = r.oid AND attnum > 0 AND NOT attisdropped OFFSET 0
    ) AS columns
    WHERE relkind IN ('r', 'p', 'f', 'c')
    UNION ALL
    SELECT r.tableoid, r.oid, 0, 1, concat(pg_get_indexdef(r.oid, 0, true),
        CASE WHEN NOT indisvalid THEN ' INVALID' END, CASE WHEN indisclustered THEN ' CLUSTER' END)
    FROM relations r JOIN pg_index ON indexrelid = r.oid AND indexrelid = ANY ($2)
    UNION ALL
    SELECT r.tableoid, r.oid, 0, 1, concat_ws(' ', 'AS', seqtypid::regtype, 'START', seqstart,
        'INCREMENT', seqincrement, 'MINVALUE', seqmin, 'MAXVALUE', seqmax, 'CACHE', seqcache,
        CASE WHEN seqcycle THEN 'CYCLE' END,
        'OWNED BY ' || (SELECT min(pg_describe_object(refclassid, refobjid, refobjsubid)) FROM pg_depend
                        WHERE (classid, objid) = (r.tableoid, r.oid) AND deptype IN ('a', 'i')))
    FROM relations r JOIN pg_sequence ON seqrelid = r.oid AND seqrelid = ANY ($2)
    UNION ALL
    SELECT tableoid, oid, 0, 1, pg_get_constraintdef(oid, true) FROM pg_constraint WHERE oid = ANY ($2)
    UNION ALL
    SELECT tableoid, oid, 0, 1, pg_get_functiondef(oid) FROM pg_proc WHERE oid = ANY ($2) AND prokind <> 'a'
    UNION ALL
    SELECT 'pg_proc'::regclass, aggfnoid, 0, 1, concat_ws(' ', 'SFUNC', aggtransfn,
        'STYPE', aggtranstype::regtype, 'FINALFUNC', aggfinalfn, 'INITCOND ' || agginitval)
    FROM pg_aggregate WHERE aggfnoid = ANY ($2)
    UNION ALL
    SELECT tableoid, oid, 0, 1, concat(pg_get_triggerdef(oid, true), CASE tgenabled
        WHEN 'D' THEN ' DISABLED' WHEN 'R' THEN ' ENABLED REPLICA' WHEN 'A' THEN ' ENABLED ALWAYS' END)
    FROM pg_trigger WHERE oid = ANY ($2) AND NOT tgisinternal
    UNION ALL
    SELECT tableoid, oid, 0, 1, concat_ws(' ', 'ON', evtevent, evttags, 'EXECUTE', evtfoid::regproc,
        CASE evtenabled WHEN 'D' THEN 'DISABLED' END)
    FROM pg_event_trigger
    UNION ALL
    SELECT tableoid, oid, 0, 1, pg_get_ruledef(oid, true) FROM pg_rewrite
    WHERE oid = ANY ($2) AND rulename <> '_RETURN'
    UNION ALL
    SELECT tableoid, oid, 0, 1, pg_get_statisticsobjdef(oid) FROM pg_statistic_ext WHERE oid = ANY ($2)
    UNION ALL
    SELECT tableoid, oid, 0, 1, concat_ws(' ',
        CASE WHEN NOT polpermissive THEN 'RESTRICTIVE' END,
        'FOR', CASE polcmd WHEN 'r' THEN 'SELECT' WHEN 'a' THEN 'INSERT' WHEN 'w' THEN 'UPDATE'
                           WHEN 'd' THEN 'DELETE' ELSE 'ALL' END,
        'TO ' || (SELECT string_agg(it::regrole::text, ', ' ORDER BY it::regrole::text)
                  FROM unnest(polroles) it WHERE it <> 0),
        'USING ' || pg_get_expr(polqual, polrelid, true),
        'WITH CHECK ' || pg_get_expr(polwithcheck, polrelid, true))
    FROM pg_policy WHERE oid = ANY ($2)
    UNION ALL
    SELECT 'pg_type'::regclass, enumtypid, 0, 1,
        'ENUM ' || string_agg(quote_literal(enumlabel), ', ' ORDER BY enumsortorder)
    FROM pg_enum WHERE enumtypid = ANY ($2) GROUP BY enumtypid
    UNION ALL
    SELECT tableoid, oid, 0, 1, concat_ws(' ', 'DOMAIN', format_type(typbasetype, typtypmod),
        'COLLATE ' || nullif(typcollation, 0)::regcollation, CASE WHEN typnotnull THEN 'NOT NULL' END,
        'DEFAULT ' || pg_get_expr(typdefaultbin, 0, true))
    FROM pg_type WHERE oid = ANY ($2) AND typtype = 'd'
    UNION ALL
    SELECT 'pg_type'::regclass, rngtypid, 0, 1, 'RANGE OF ' || rngsubtype::regtype
    FROM pg_range WHERE rngtypid = ANY ($2)
    UNION ALL
    SELECT tableoid, oid, 0, 1, (to_jsonb(it) - 'oid' - 'pubowner')::text FROM pg_publication it
    UNION ALL
    SELECT 'pg_authid'::regclass, oid, 0, 1, concat_ws(E'\n',
        (SELECT string_agg(key || ' ' || value, E'\n' ORDER BY key) FROM jsonb_each_text(to_jsonb(it) - 'oid')),
        'IN ROLE ' || (SELECT string_agg(DISTINCT roleid::regrole::text, ', ') FROM pg_auth_members
                       WHERE member = it.oid))
    FROM pg_roles it WHERE oid = ANY ($2)
    UNION ALL
    SELECT class, id, part, 3, 'OWNER ' || owner::regrole FROM owned
    UNION ALL
    SELECT class, id, part, 4, 'RIGHTS ' || (SELECT string_agg(it::text, ', ' ORDER BY it::text)
                                             FROM unnest(coalesce(rights, acldefault(kind, owner))) it)
    FROM owned
    UNION ALL
    SELECT classoid, objoid, objsubid, 5, 'COMMENT ' || quote_literal(description)
    FROM pg_description WHERE objoid = ANY ($2) AND objoid >= 16384
),
objects AS (
    SELECT class, id, part, string_agg(fact, E'\n' ORDER BY line) AS definition FROM facts
    WHERE ((class, id) IN (TABLE wanted)) IS TRUE
    GROUP BY class, id, part
)
SELECT class::bigint << 32 | id::bigint, pg_describe_object(class, id, part),
    CASE WHEN part > 0 THEN pg_describe_object(class, id, 0) ELSE (
        SELECT min(pg_describe_object(refclassid, refobjid, 0)) FROM pg_depend
        WHERE (classid, objid, objsubid) = (class, id, 0) AND deptype IN ('a', 'i')
    ) END,
    -- A list of varchar values is cast as a whole at first, and value by value once it has been
    -- through a dump.
    replace(replace(coalesce(definition, ''), '::character varying::text', '::character varying'),
        '::character varying]::text[]', '::character varying]')
FROM objects
UNION ALL
SELECT 0, concat('the database''s setting ', split_part(it, '=', 1), ' for role ' || nullif(setrole, 0)::regrole), NULL, it
FROM pg_db_role_setting, unnest(setconfig) AS it
WHERE setdatabase = (SELECT oid FROM pg_database WHERE datname = current_database())
UNION ALL
SELECT 0, 'the database', NULL, concat('RIGHTS ', (
    SELECT string_agg(right_of, ', ' ORDER BY right_of)
    FROM aclexplode(coalesce(datacl, acldefault('d', datdba))),
        concat(privilege_type, ' TO ', coalesce(nullif(grantee, 0)::regrole::text, 'PUBLIC')) AS right_of
    WHERE grantee <> datdba))
FROM pg_database WHERE datname = current_database()
