#!/usr/bin/env bash
# Every subcommand, flag, JSON key, output and exit code of release 0.1.0.
# Usage: command_line.sh PATH_TO_TAMIS. It needs python3, to read JSON and NumPy files.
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
holds() { "$python" -ISB "$here/check_output.py" "$@" || fail "the output"; }

# gives VALUE ARGUMENTS...: tamis proves that this is the optimum.
gives() {
    exits 0 "${@:2}" --json
    holds "status == 'optimal'" "near(value, $1)"
}

refuses() {
    exits 2 "$@"
    [ -s err ] || fail "no message on standard error"
}

# The example of the Rust and Python programs. Its L2 optimum is known by hand, and the decimals
# are from SciPy's SLSQP.
printf '1.0,4.0\n2.0,0.0\n9.0,7.0\n' >c.csv
printf ',p,q\nnear,1.0,4.0\nsame,2.0,0.0\nfar,9.0,7.0\n' >labelled.csv
printf '1.0,0.0\n' >x.csv
printf '4.0,4.0\n' >y.csv
printf '2.0\n2.0\n2.0\n' >a.csv
printf '3.0,3.0\n' >b.csv
l2=(--penalty l2 --rho 20)
l2_value=3809/2160
l2_plan='{(0, 0): 47/120, (1, 1): 71/180, (2, 1): 2/45}'
l2_potentials='[-7/6, -11/9, 52/9, 13/6, 11/9]'
kl_value=1.5793798933
kl_with_l2=1.8319777964
balanced_with_kl=3.5136745742

# The keys of a solution, which `solve` and `path --at` both print.
is_the_l2_optimum() {
    holds "status == 'optimal'" "type(method) is str" "near(value, $l2_value)" \
        "near(dual_value, value)" "near(gap, 0)" "near(relative_gap, 0)" \
        "roughly(transport_cost, 253/360)" "roughly(mass, 299/360)" "nnz == 3" \
        "type(survivors) is type(iterations) is int" "seconds >= 0"
}

help_and_demo() {
    for arguments in --help -h --version -V help {solve,path,demo}' '{--help,-h} demo; do
        # shellcheck disable=SC2086
        exits 0 $arguments
        [ -s out ] || fail "nothing was printed"
    done
}

problems() {
    exits 0 solve --cost c.csv "${l2[@]}"
    [ -s out ] || fail "no summary"
    exits 0 solve --cost c.csv "${l2[@]}" --json
    is_the_l2_optimum
    gives $kl_value solve --cost c.csv --rho 4
    gives $kl_value solve --cost=c.csv --rho=4,4 --penalty KL --threads 1
    gives 5/3 solve --cost c.csv --rho 2 --penalty tv --threads 2 --max-iter 99999 --time-limit 1e3
    gives 2.8762807855 solve --cost c.csv --rho inf,4
    gives 2.05 solve --cost c.csv --rho 20,inf --penalty l2
    gives 18 solve --cost c.csv --rho inf --source-weights a.csv --target-weights b.csv
    gives 25 solve --source x.csv --target y.csv --rho inf
    for case in sqeuclidean=25 euclidean=5 cityblock=7 cosine=1-0.5**0.5; do
        gives "${case#*=}" solve --source x.csv --target y.csv --rho inf --metric "${case%=*}"
        gives "${case#*=}" path --source x.csv --target y.csv --at inf --metric "${case%=*}"
    done
}

# reach VALUE 'METHODS' FLAGS...
reach() {
    for method in $2; do
        exits 0 solve --cost c.csv "${@:3}" --method "$method" --tol 1e-6 --json
        holds "status == 'optimal'" "near(value, $1, 1e-5)" "method != 'auto'" \
            "'$method' in (method, 'auto')"
    done
}

methods() {
    reach $kl_value 'auto forest mm lbfgsb' --rho 4 --penalty kl
    reach $l2_value 'fista cd' "${l2[@]}"
    reach 3 'gem-ot ipot' --rho inf
    reach $kl_with_l2 'newton gem gem-ruot' --rho 4 --reg 2 --reg-type l2
    for schedule in moving-box paper; do
        reach $kl_with_l2 gem --rho 4 --reg 2 --reg-type l2 --gem-schedule $schedule
    done
    reach 2.4608384359 sinkhorn --rho 4 --reg 2 --reg-type kl
    reach 9.2116929043 sinkhorn --rho 4 --reg 2 --reg-type entropy
    for rule in auto none gap gap-ctp sasvi sasvi-ctp midpoint cycle; do
        reach $l2_value fista "${l2[@]}" --screen $rule
    done
    for rule in ellipse ellipse-ctp; do
        reach $kl_value lbfgsb --rho 4 --screen $rule
    done

    local screenkhorn=(solve --cost c.csv --rho inf --reg 2 --reg-type kl --method screenkhorn)
    exits 0 "${screenkhorn[@]}" --json
    holds "status == 'approximate'" "method == 'screenkhorn'" "min(marginal_errors) >= 0"
    exits 0 "${screenkhorn[@]}" --budget 1 --json
    holds "near(value, $balanced_with_kl, 1e-4)" "roughly(marginal_errors, [0, 0])"
}

input_formats() {
    {
        printf '\x93NUMPY\x01\x00\x76\x00'
        printf '%-117s\n' "{'descr': '|u1', 'fortran_order': True, 'shape': (3, 2), }"
        printf '\x01\x02\x09\x04\x00\x07'
    } >c.npy
    local market='%%MatrixMarket matrix'
    printf '%s\n' "$market coordinate real general" '3 2 3' '1 1 1' '2 2 0' '3 2 7' >sparse.mtx
    printf '%s\n' "$market array integer general" '3 2' 1 2 9 4 0 7 >dense.mtx
    printf 'sep=;\r\n1,0;inf\r\n2,0;0,0\r\nInfinity;7,0\r\n' >excel.csv
    printf '# a comment\n 1.0e0  4.0e0\n 2.0e0  0.0e0\n\n 9.0e0  7.0e0\n' >spaces.txt
    for file in c.npy sparse.mtx dense.mtx excel.csv spaces.txt labelled.csv; do
        gives $l2_value solve --cost $file "${l2[@]}"
    done
    gives $l2_value solve --cost /dev/stdin "${l2[@]}" < <(cat c.csv)

    # By position, these weights would give 16.
    printf 'name,weight\nfar,0.0\nnear,0.0\nsame,2.0\n' >named.csv
    printf '1.0,1.0\n' >ones.csv
    gives 2 solve --cost labelled.csv --source-weights named.csv --target-weights ones.csv --rho inf
}

text_flags() {
    for case in 'comma=,' 'semicolon=;' $'tab=\t' 'pipe=|' 'space= '; do
        tr , "${case#*=}" <c.csv >delimited.txt
        gives 3 solve --cost delimited.txt --rho inf --delimiter "${case%=*}"
    done

    printf '1,250;1,250\n' >marks.csv
    gives 1.25 solve --cost marks.csv --rho inf --decimal comma
    gives 1250 solve --cost marks.csv --rho inf --decimal cost=point

    # Each cost is i + j, so the balanced value is the mean of whatever is read as data.
    printf '0,1,2\n1,2,3\n2,3,4\n' >counts.csv
    gives 2 solve --cost counts.csv --rho inf --header no --labels no
    gives 2.5 solve --cost counts.csv --rho inf --header yes --labels no
    gives 3 solve --cost counts.csv --rho inf --header yes --labels yes
    gives 3 path --cost counts.csv --at inf --header no --header cost=yes --labels cost=yes \
        --delimiter cost=comma --decimal point --encoding cost=utf-8

    printf '9,9\n1,0\n' >headed-x.csv
    printf '9,9\n4,4\n' >headed-y.csv
    printf '9\n2\n' >headed-weight.csv
    gives 50 solve --source headed-x.csv --target headed-y.csv --rho inf --header no \
        --source-weights headed-weight.csv --target-weights headed-weight.csv \
        --header={source,target,source-weights,target-weights}=yes

    printf ',p\n\xff,1.5\n' >cyrillic.csv
    gives 1.5 solve --cost cyrillic.csv --rho inf --encoding windows-1251 --plan plan.csv
    holds "table('plan.csv')[1][3] == '\u044f'"
}

outputs() {
    exits 0 solve --cost c.csv "${l2[@]}" --plan plan.csv --potentials z.csv --json
    holds "table('plan.csv')[0] == ['source', 'target', 'mass']" \
        "roughly(csv_plan('plan.csv'), $l2_plan)" \
        "roughly([float(z) for z, in table('z.csv')], $l2_potentials)"
    exits 0 solve --cost c.csv "${l2[@]}" --plan plan.mtx --potentials z.npy --json
    holds "roughly(market_plan('plan.mtx', 3, 2), $l2_plan)" \
        "roughly(npy_vector('z.npy'), $l2_potentials)"
    exits 0 solve --cost labelled.csv "${l2[@]}" --plan plan.csv --json
    holds "table('plan.csv')[0][3:] == ['source_label', 'target_label']" \
        "['far', 'q'] in [row[3:] for row in table('plan.csv')]"

    exits 0 solve --cost c.csv --rho 4 --method mm --tol 1e-6 --trace trace.csv --json
    holds "table('trace.csv')[0][:6] == 'time primal dual gap survivors iterations'.split()" \
        "near([float(x) for x in table('trace.csv')[-1][1:4]], [value, dual_value, gap])"
}

paths() {
    for engine in forest schur; do
        exits 0 path --cost c.csv --engine $engine --json
        holds "status == 'optimal'" "breakpoints == 3" "seconds >= 0"
    done
    gives 2.05 path --cost c.csv --semi-relaxed --at 20
    gives 18 path --cost c.csv --source-weights a.csv --target-weights b.csv --at inf
    exits 0 path --cost c.csv --rho-min 10 --rho-max 25 --out part.tamis --json
    holds "breakpoints == 2"
    gives $l2_value path --from part.tamis --at 20
    refuses path --from part.tamis --at 5
    refuses path --from part.tamis --at 30

    exits 0 path --cost labelled.csv --out new.tamis --html new.html
    [ -s out ] || fail "no summary"
    grep -qi '^<!doctype html' new.html || fail "no page"
    exits 0 path --from new.tamis --at 20 --plan plan.mtx --json
    is_the_l2_optimum
    holds "roughly(market_plan('plan.mtx', 3, 2), $l2_plan)"
}

version_1() {
    exits 0 path --from "$here/version-1.tamis" --out again.tamis --html old.html --json
    holds "status == 'optimal'" "breakpoints == 3"
    [ -s old.html ] || fail "no page"
    for file in "$here/version-1.tamis" again.tamis; do
        exits 0 path --from "$file" --at 20 --plan plan.csv --json
        is_the_l2_optimum
        holds "roughly(csv_plan('plan.csv'), $l2_plan)" \
            "['far', 'q'] in [row[3:] for row in table('plan.csv')]"
        gives 3 path --from "$file" --at inf
    done
}

refusals() {
    printf '1.5,2.5\n3.5,NaN\n' >nan.csv
    head -c 100 "$here/version-1.tamis" >short.tamis
    refuses nonsense
    refuses solve --cost c.csv --rho 1 --nonsense
    refuses solve --cost c.csv --rho -1
    refuses solve --cost absent.csv --rho 1
    refuses solve --cost nan.csv --rho 1
    refuses solve --cost c.csv --rho inf --source-weights a.csv
    refuses solve --cost c.csv --rho 1 --penalty tv --method screenkhorn
    refuses solve --cost c.csv --rho 1 --penalty tv --screen ellipse
    refuses solve --cost c.csv --rho 1 --plan absent/plan.csv
    refuses solve --cost c.csv --rho 1 --plan c.csv
    refuses path --from short.tamis
}

# MM only ever approaches the optimum, so it is sure to meet a limit.
limits() {
    for case in iteration_limit:--max-iter=1 time_limit:--time-limit=0; do
        rm -f plan.csv
        exits 3 solve --cost c.csv --rho 4 --method mm "${case#*:}" --plan plan.csv --json
        holds "status == '${case%:*}'" "dual_value - 1e-9 <= $kl_value <= value + 1e-9" \
            "near(gap, value - dual_value)" "near(relative_gap, gap / value)" \
            "near(sum(csv_plan('plan.csv').values()), mass)"
    done
}

interrupt_while_reading() {
    local code=0
    last='solve --cost pipe --rho 1 --plan unwritten.csv'
    mkfifo pipe
    exec 3<>pipe
    # `timeout` passes the signal on, and ends a run that ignores it.
    # shellcheck disable=SC2086
    timeout --foreground 60 "$tamis" $last >out 2>err 3>&- &
    local running=$!
    # This is more than a pipe holds, so tamis is reading by the time it is written.
    timeout 60 head -c 2000000 <(yes 5.5,6.5) >&3 || fail "the pipe was not read"
    kill -INT $running
    wait $running || code=$?
    exec 3>&-
    [ "$code" = 3 ] || fail "exit code $code, not 3"
    [ ! -e unwritten.csv ] || fail "a plan was written"
}

help_and_demo
problems
methods
input_formats
text_flags
outputs
paths
version_1
refusals
limits
interrupt_while_reading
echo "the command line of release 0.1.0 still works"
