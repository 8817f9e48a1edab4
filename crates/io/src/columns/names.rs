//! What a column's name says that it holds, in the common languages and spellings.

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Meaning {
    Id,
    Weight,
    Cluster,
    Time,
    Latitude,
    Longitude,
}

/// Any word of a name may be one of these. The first meaning wins, so `sample_lon` is a longitude.
const WORDS: [(Meaning, &str); 6] = [
    (
        Meaning::Id,
        "id ids uid uuid guid barcode identifier identifiant identificador identificativo kennung cellid objectid rowid geoid fid oid gid ид идентификатор 编号 編號",
    ),
    (Meaning::Latitude, "lat latitude latitud latitudine breite breitengrad широта 纬度 緯度"),
    (
        Meaning::Longitude,
        "lon lng long longitude longitud longitudine lange laenge langengrad долгота 经度 経度",
    ),
    (
        Meaning::Weight,
        "weight weights wt mass count counts freq frequency population pop abundance intensity amount quantity qty supply demand capacity prob probability ncount poids masse effectif quantite gewicht anzahl menge haufigkeit einwohner peso pesos masa massa cantidad conteo recuento poblacion quantidade contagem quantita aantal waga вес масса количество 权重 数量 重み",
    ),
    (
        Meaning::Cluster,
        "cluster clusters class type celltype group category batch sample samples leiden louvain condition donor replicate groupe classe categorie gruppe klasse typ kategorie grupo clase tipo categoria gruppo кластер класс группа тип 类别",
    ),
    (
        Meaning::Time,
        "day days time timepoint week month year hour hours date stage dpi jour temps semaine mois annee heure tag zeit zeitpunkt woche monat jahr dia tiempo semana ano fecha tempo giorno anno dag день время год 天 时间 日",
    ),
];

/// These count only as the whole name.
const NAMES: [(Meaning, &str); 2] = [
    (
        Meaning::Id,
        "index idx label name nom nombre nome key no nr nummer numero row unnamed0 номер имя",
    ),
    (Meaning::Weight, "w n size"),
];

/// The corner of a pivot table names what its rows are.
const ROW_KINDS: &str = "source from origin row warehouse plant depot factory supplier site store city station zone node von quelle lager origine entrepot origen almacen";

/// The first two columns of an edge list.
const ENDS: [&str; 2] = [
    "source src from origin start tail i row u von quelle origine de origen desde",
    "target tgt dst dest destination to end head j col column v nach ziel vers destino hasta",
];

/// The last column of an edge list, as its whole name.
const COSTS: &str = "cost costs weight length distance dist price km kosten preis entfernung cout prix costo coste precio distancia";

/// Rows and columns that hold sums, and those that hold the weights of a transport tableau.
const TOTALS: &str = "total totals grandtotal sum all subtotal totale totaal gesamt summe gesamtergebnis somme totalgeneral suma итого всего 合计 总计 合計";
const MARGINS: &str = "supply demand capacity requirement availability margin angebot nachfrage bedarf offre demande oferta demanda offerta domanda";

/// In lower case and without accents. A capital after a small letter starts a word.
fn words(name: &str) -> Vec<String> {
    let (mut words, mut was_lower) = (vec![String::new()], false);
    for letter in name.nfd().filter(|&letter| !is_combining_mark(letter)) {
        if !letter.is_alphanumeric() || (was_lower && letter.is_uppercase()) {
            words.push(String::new());
        }
        if let Some(word) = words.last_mut().filter(|_| letter.is_alphanumeric()) {
            word.extend(letter.to_lowercase());
        }
        was_lower = letter.is_lowercase();
    }
    words.retain(|word| !word.is_empty());
    words
}

fn is_in(list: &str, word: &str) -> bool {
    list.split(' ').any(|known| known == word)
}

pub(crate) fn meaning(name: &str) -> Option<Meaning> {
    let words = words(name);
    let whole = NAMES.iter().find(|(_, list)| is_in(list, &words.concat()));
    whole
        .or_else(|| WORDS.iter().find(|(_, list)| words.iter().any(|word| is_in(list, word))))
        .map(|found| found.0)
}

/// The form in which the columns of two files are compared.
pub(crate) fn key(name: &str) -> String {
    match meaning(name) {
        Some(meaning @ (Meaning::Latitude | Meaning::Longitude)) => format!("{meaning:?}"),
        _ => name.nfc().flat_map(char::to_lowercase).collect(),
    }
}

pub(crate) fn is_row_kind(name: &str) -> bool {
    meaning(name) == Some(Meaning::Id) || words(name).iter().any(|word| is_in(ROW_KINDS, word))
}

pub(crate) fn are_ends(first: &str, second: &str) -> bool {
    [first, second]
        .iter()
        .zip(ENDS)
        .all(|(name, list)| words(name).iter().any(|word| is_in(list, word)))
}

/// The places of the source, the target and the cost among three columns. It is their order unless the names say otherwise.
pub(crate) fn edge_columns(names: [&str; 3]) -> [usize; 3] {
    let orders = [[0, 1, 2], [1, 0, 2], [1, 2, 0], [2, 1, 0], [0, 2, 1], [2, 0, 1]];
    let fit = |&[source, target, cost]: &[usize; 3]| {
        (are_ends(names[source], names[target]), is_in(COSTS, &words(names[cost]).concat()))
    };
    orders.into_iter().rev().max_by_key(fit).unwrap_or(orders[0])
}

/// `row` is an id, unless one of the `others` is its column.
pub(crate) fn is_id<'n>(name: &str, mut others: impl Iterator<Item = &'n str>) -> bool {
    let is_named = |name: &str, list: &str| is_in(list, &words(name).concat());
    meaning(name) == Some(Meaning::Id)
        && !(is_named(name, "row") && others.any(|other| is_named(other, "col column")))
}

pub(crate) fn is_eastward(name: &str) -> bool {
    words(name).iter().any(|word| is_in("x xcoord coordx east easting", word))
}

pub(crate) fn is_total(name: &str) -> bool {
    is_in(TOTALS, &words(name).concat())
}

pub(crate) fn is_margin(name: &str) -> bool {
    is_total(name) || is_in(MARGINS, &words(name).concat())
}
