// The words that are coloured in any case. Any other word in capitals counts as a keyword, so these
// lists leave out what is often a column: `name`, `key`, `value`, `role`, `date`, `time`.

const words = (text) => text.trim().split(/\s+/);

exports.keywords = words(`
  add all alter analyze and any array as asc begin between by cascade case cast check collate column
  commit conflict constraint copy create cross current_date current_timestamp current_user default
  delete desc distinct do drop else end except exists explain false fetch filter for foreign from
  full grant group having if ilike in index inner insert intersect into is join lateral left like
  limit locked matched materialized merge natural not nothing nowait null nulls offset on only or
  order outer over partition primary recursive references returning revoke right rollback select set
  skip table then to true truncate union unique update using values view when where window with
`);

exports.types = words(`
  bigint bigserial bool boolean bytea float4 float8 int int2 int4 int8 integer interval json jsonb
  numeric real serial smallint text timestamp timestamptz uuid varchar
`);
