#!/usr/bin/env bash
# The subcommands, flags, JSON keys, formats and exit codes that the second release added.
# Usage: command_line.sh PATH_TO_TAMIS. It needs python3, to read JSON and to write binary files.
set -euo pipefail
tamis=$(realpath "${1:?usage: command_line.sh PATH_TO_TAMIS}")
here=$(dirname "$(realpath "$0")")
# Found once, since `python3` may be a slow wrapper.
python=$(python3 -c 'import sys; print(sys.executable)')
folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
cd "$folder"

fail() {
    printf 'failed: %s\nafter: tamis %s\n' "$1" "$last" >&2
    cat out err >&2
    exit 1
}

# exits CODE ARGUMENTS...: runs tamis, keeping what it prints in `out` and `err`.
exits() {
    local expected=$1 code=0
    shift
    last=$*
    "$tamis" "$@" >out 2>err || code=$?
    [ "$code" = "$expected" ] || fail "exit code $code, not $expected"
}

# holds EXPRESSION...: each is Python, on the keys of the JSON in `out`.
holds() { "$python" -ISB "$here/../check_output.py" "$@" || fail "the output"; }

# gives VALUE ARGUMENTS...: tamis proves that this is the optimum.
gives() {
    exits 0 "${@:2}" --json
    holds "status == 'optimal'" "near(value, $1)" "type(warnings) is list"
}

# descends VALUE ARGUMENTS...: `tamis gromov` ends at the problem's one local minimum.
descends() {
    exits 0 gromov "${@:2}" --json
    holds "status in ('stationary', 'stalled')" "near(value, $1, 1e-5)"
}

refuses() {
    exits 2 "$@"
    [ -s err ] || fail "no message on standard error"
}

warned() {
    holds "warnings and type(warnings[0]) is str"
    [ -s err ] || fail "no warning on standard error"
}

# The example of the Rust and Python programs. The decimals are from SciPy's SLSQP.
printf '1.0,4.0\n2.0,0.0\n9.0,7.0\n' >c.csv
printf ',p,q\nnear,1.0,4.0\nmême,2.0,0.0\nfar,9.0,7.0\n' >labelled.csv
printf '1.0,0.0\n' >x.csv
printf '4.0,4.0\n' >y.csv
l2=(--penalty l2 --rho 20)
l2_value=3809/2160
kl_value=1.5793798933

problems() {
    gives 11/12 solve --cost c.csv --mass 0.75
    holds "near(mass, 0.75)" "roughly(mass_price, 7)"
    gives 1/6+5/72 solve --cost c.csv --mass 0.5 --reg 1 --reg-type l2
    refuses solve --cost c.csv --mass 2
    refuses solve --cost c.csv --mass 0.5 --rho 1

    printf '1.0,1.0\n1.0,1.0\n1.0,1.0\n' >ones.csv
    gives 1.7464583706 solve --cost c.csv --rho 4 --reg 2 --reg-type l2 --reference weights
    gives 9.2116929043 solve --cost c.csv --rho 4 --reg 2 --reg-type kl --reference ones.csv
    gives $kl_value solve --cost c.csv --rho 4 --reg 0 --reg-type kl --reference ones.csv
    gives $l2_value solve --cost c.csv "${l2[@]}" --method cd --screen working-set --trace t.csv
    holds "table('t.csv')[0][5:7] == ['iterations', 'phase']" \
        "table('t.csv')[-1][6] == 'certificate'"

    gives 2 solve --source x.csv --target y.csv --rho 1 --max-cost 24
    gives 1 path --source x.csv --target y.csv --at 1 --max-cost 24
    exits 0 solve --source x.csv --target y.csv --rho 0.01 --json
    warned
}

metrics() {
    printf 'lon,lat\n10.0,0.0\n' >equator.csv
    printf 'lat,lon\n90.0,0.0\n' >pole.csv
    gives 4 solve --source x.csv --target y.csv --rho inf --metric chebyshev
    # This is -2 log cos 1.
    gives 1.2312529408 solve --source x.csv --target y.csv --rho inf --metric wfr --length-scale 2.5
    exits 0 solve --source equator.csv --target pole.csv --rho inf --metric greatcircle --json
    holds "roughly(value, 6371.0088 * 3.14159265359 / 2)"
    exits 0 solve --source equator.csv --target pole.csv --rho inf --json
    warned
}

columns() {
    printf '%s\n' cell,kind,day,x,y,size u,stem,0,1.5,0.5,2 v,glia,1,4.5,4.5,2 w,glia,2,9.5,9.5,5 >cells.csv
    local days=(--source cells.csv --target cells.csv --where source=day=0 --where target=day=1)
    gives 25 solve "${days[@]}" --rho inf --columns x,y
    gives 9 solve "${days[@]}" --rho inf --columns 4
    gives 50 solve "${days[@]}" --rho inf --columns X..y --weight-column size --label-column cell --plan p.csv
    holds "table('p.csv')[1][3:] == ['u', 'v']"
    gives 9 solve "${days[@]}" --rho inf --columns source=x --columns target=y
    exits 0 path "${days[@]}" --columns x,y --group-column kind --html page.html
    grep -q glia page.html || fail "the page has no groups"
    refuses solve "${days[@]}" --rho inf --columns z

    printf 'u,v\n1.0,0.0\n' >uv.csv
    printf 'V,U\n4.0,3.0\n' >vu.csv
    gives 20 solve --source uv.csv --target vu.csv --rho inf
}

formats() {
    printf '%s\n' source,target,cost near,p,1 same,q,0 far,q,7 >edges.csv
    gives $l2_value solve --edges edges.csv "${l2[@]}"
    printf '%s\n' cost,i,j 1.0,0,0 0.0,1,1 7.0,2,1 >indices.csv
    gives $l2_value solve --edges indices.csv --columns i,j,cost "${l2[@]}"
    refuses solve --cost edges.csv --rho 1

    "$python" -ISB "$here/write_files.py"
    for cost in c.csv.gz one.npz csr.npz csc.npz coo.npz 'two.npz --array costs' 'two.npz --array cost=costs'; do
        # shellcheck disable=SC2086
        gives $l2_value solve --cost $cost "${l2[@]}"
    done
    refuses solve --cost two.npz --rho 1
    gives $l2_value solve --cost /dev/stdin "${l2[@]}" --plan plan.npz <c.csv
    # Read as costs, the plan has three pairs, and the cheapest is 2/45.
    gives 2/450 solve --cost plan.npz --mass 0.1

    # A grey level of 7 moves by one row and two columns.
    gives 35 solve --source-image first.png --target-image last.tif --rho inf
    printf 'v 1 2 3\nf 1 1 1\n' >mesh.obj
    printf '%s\n' ply 'format ascii 1.0' 'element vertex 1' 'property float '{x,y,z} end_header '2 4 6' >mesh.ply
    gives 14 solve --source mesh.obj --target mesh.ply --rho inf
}

is_the_kl_path() {
    exits 0 path "$@" --json
    holds "status == 'optimal'" "engine == 'sandwich'" "type(breakpoints) is int" "type(warnings) is list"
    for case in 0.1=0.1178001908 1=0.6879010198 4=$kl_value; do
        exits 0 path "$@" --at "${case%=*}" --json
        holds "status in ('optimal', 'approximate')" "relative_gap <= 1e-3" \
            "dual_value - 1e-9 <= ${case#*=} <= value + 1e-9"
    done
    exits 0 path "$@" --at-mass 0.7 --plan p.csv --json
    holds "near(mass, 0.7)" "1 < rho < 2" "near(sum(csv_plan('p.csv').values()), 0.7)" \
        "table('p.csv')[1][3:] == ['near', 'p']"
    refuses path "$@" --at 7
}

is_the_tv_path() {
    for case in 0.25=1/3 2=5/3 4=17/6 9=3 inf=3; do
        gives "${case#*=}" path "$@" --at "${case%=*}"
    done
    exits 0 path "$@" --at-mass 0.95 --plan p.csv --json
    holds "near(mass, 0.95)" "near(transport_cost, 2.55)" "near(rho, 4.5)"
    grep -q même p.csv || fail "the plan has no labels"
    refuses path "$@" --at-mass 2
}

paths() {
    is_the_kl_path --from "$here/version-2-kl.tamis"
    is_the_tv_path --from "$here/version-2-tv.tamis"
    is_the_kl_path --cost labelled.csv --penalty kl --rho-min 0.1 --rho-max 6
    exits 0 path --cost labelled.csv --penalty tv --path-tol 0 --out tv.tamis
    is_the_tv_path --from tv.tamis

    exits 0 path --cost c.csv --engine schur --time-limit 1e3 --json
    holds "engine == 'schur'"
    gives $l2_value path --cost c.csv --at-mass 0.830555555555555556
    exits 0 path --cost c.csv --engine sandwich --path-tol 1e-4 --rho-max 30 --at 20 --json
    holds "roughly(value, $l2_value)"
    exits 3 path --cost c.csv --time-limit 0 --json
    holds "status == 'time_limit'"
    refuses path --cost c.csv --penalty kl --path-tol 0
}

# The problems of `gromov.rs`.
gromov() {
    printf '0.0,1.0\n1.0,0.0\n' >ca.csv
    printf '0.0,3.0\n3.0,0.0\n' >cb.csv
    printf '0.5\n1.5\n' >xa.csv
    printf '0.5,0.5,0.5\n1.5,1.5,1.5\n' >xb.csv
    printf '1.0,40.0\n40.0,20.0\n' >linear.csv
    printf '0.75\n0.25\n' >uneven.csv
    printf '4.0\n' >four.csv
    local fused=(--source ca.csv --target cb.csv --distances --linear linear.csv)
    exits 0 gromov --help
    exits 0 gromov "${fused[@]}"
    [ -s out ] || fail "no summary"
    descends 6.25 "${fused[@]}" --restarts 2 --seed 7 --tol 1e-9 --max-iter 100 --time-limit 1e3 --plan p.csv
    holds "near([value_quad, value_linear, gap, mass], [1, 5.25, 0, 1])" "nnz == 2" \
        "last_decrease is None or last_decrease > -1e-9" "type(iterations) is int" "seconds >= 0" \
        "type(warnings) is list" "near(csv_plan('p.csv'), {(0, 0): 0.5, (1, 1): 0.5})"
    descends 8.375 "${fused[@]}" --alpha 0.25
    descends 0.25 "${fused[@]}" --mass 0.5
    descends 1.5 --source xa.csv --target xb.csv --source-weights uneven.csv --target-weights uneven.csv
    descends 4.5 --source x.csv --target y.csv --target-weights four.csv --rho 1
    descends 8.5 --source x.csv --target y.csv --target-weights four.csv --rho 1,3 --columns 1
    holds "gap is None"
    exits 3 gromov "${fused[@]}" --max-iter 1 --json
    holds "status == 'iteration_limit'"
    exits 3 gromov "${fused[@]}" --time-limit 0 --json
    holds "status == 'time_limit'"
    refuses gromov "${fused[@]}" --alpha 2
}

for group in problems metrics columns formats paths gromov; do
    $group
    echo "ok: $group"
done
