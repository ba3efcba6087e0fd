SELECT {1},
  'é',
  nme FROM t;
