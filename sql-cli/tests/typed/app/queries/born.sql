SELECT name, bio
FROM authors WHERE born = {day} --~ `{day}` is a `bool` | `date`
