# Runs a test server for a parent process, and removes it when that process is gone.
# Takes one order on each line of its input, and answers each with an exit status.
home=$1 bin=$2
trap '' HUP INT TERM PIPE

# It removes only a folder that it has made. Its first line is 0, or why it could not make that.
mkdir -m 700 "$home" 2>&1 || exit
echo 0

control() { "$bin/pg_ctl" -D "$home/data" -w -t 120 "$@"; }
create() { "$bin/initdb" -D "$home/data" --no-sync -U postgres -A scram-sha-256 --pwfile "$home/password" -E UTF8 "$@"; }

while read -r order word; do
  case $order in
    probe) "$bin/postgres" -V ;;
    relocate) bin=$home/postgresql/$word ;;
    create) create --locale C.UTF-8 || create --locale C ;;
    start) control -l "$home/server.log" -o "-p $word" start ;;
    stop) control -m fast stop ;;
    *) false ;;
  esac >"$home/order.log" 2>&1 </dev/null
  echo $?
done

control -m immediate stop >/dev/null 2>&1
rm -rf "$home"
