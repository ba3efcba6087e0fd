SELECT n
FROM t
WHERE n > {
  least
} {..more}
  AND note <> {note} -- {not a hole}
