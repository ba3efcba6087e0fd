INSERT INTO users SELECT g,'n'||g,'e'||g,'k'||g,g%90,1.5,'2020-01-01',timestamp '2000-01-01'+g*interval '1s','ok','t','c','x'||g%1000 FROM generate_series(1,:n) g;
INSERT INTO orders SELECT g,g,g,g%100,'n' FROM generate_series(1,:n) g;
INSERT INTO logs SELECT g,g,'l' FROM generate_series(1,:n) g;
INSERT INTO events SELECT g,g%100 FROM generate_series(1,:n) g;
INSERT INTO visits SELECT g,g%100 FROM generate_series(1,:n) g;
INSERT INTO loose SELECT g,100+g%100 FROM generate_series(1,:n) g;
INSERT INTO bounded SELECT g,200+g%100 FROM generate_series(1,:n) g;
REFRESH MATERIALIZED VIEW totals;
INSERT INTO stock SELECT g%10,g,1 FROM generate_series(1,:n) g;
