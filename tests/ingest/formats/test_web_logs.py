import io
import json
from urllib.parse import quote, quote_plus

import pytest

from cachecast.errors import InputError
from tests.ingest.made_up import QUERIES, access, assert_as_made, lines, searches
from tests.ingest.reading import rows_in

IIS = "#Software: Microsoft Internet Information Services 10.0\n#Fields: "
CLOUDFRONT = (
    "#Version: 1.0\n#Fields: date time x-edge-location sc-bytes c-ip cs-method cs(Host) cs-uri-stem "
    "sc-status cs(Referer) cs-uri-query x-host-header"
)


def iis(s, url, status):
    """It writes its fields again when it restarts, and they may have changed."""
    path, _, arguments = url.partition("?")
    fields = {"date": s.iso[:10], "time": s.iso[11:19], "cs-uri-stem": path, "cs-uri-query": arguments or "-"}
    fields |= {"c-ip": f"203.0.113.{s.user}", "sc-status": str(status)}
    names = sorted(fields, reverse=s.n >= 30)
    return f"{IIS}{' '.join(names)}\n{' '.join(map(fields.get, names))}"


def cloudfront(s, url, status):
    path, _, arguments = url.replace("%", "%25").partition("?")
    fields = [
        s.iso[:10],
        s.iso[11:19],
        "FRA56",
        812,
        "203.0.113.5",
        "GET",
        "d1.cloudfront.example",
        path,
        status,
    ]
    return "\t".join(
        map(str, [*fields, "https://a.example/search?q=other", arguments or "-", "shop.example"])
    )


def haproxy(s, url, status):
    time = f"{s.at:%d/%b/%Y:%H:%M:%S}.655"
    target = f"https://shop.example{url}" if s.n % 2 else url  # As it logs HTTP/2.
    start = f"{s.at:%b %e %T} lb haproxy[14]: 203.0.113.{s.user}:3331{s.n % 9} [{time}] www~ app/s1"
    captured = "{shop.example|Mozilla/5.0 (X11)} {} " * (s.n % 3 == 1)
    request = f'{start} 10/0/30/69/109 {status} 2750 - - ---- 1/1/1/1/0 0/0 {captured}"GET {target} HTTP/1.1"'
    return f"{request}\n{start.partition(' app')[0]} SSL handshake failure"


def elb(s, url, status):
    timing = f"203.0.113.{s.user}:2817 10.0.0.1:80 0.000 0.001 -1 {status} - 0 57"
    return f'{s.iso} app/a/1 {timing} "GET https://shop.example:443{url} HTTP/2.0" "curl" - -'


def as_json(fields):
    return lambda s, url, status: json.dumps(fields(s, url, status))


SERVERS = {
    "iis": (iis, None),
    "cloudfront": (cloudfront, CLOUDFRONT),
    "haproxy": (haproxy, None),
    "elb": (elb, None),
    "alb": (lambda *request: f"h2 {elb(*request)}", None),
    "nginx": (
        as_json(
            lambda s, url, status: {
                "time_iso8601": s.iso,
                "time_local": f"{s.at:%d/%b/%Y:%H:%M:%S} +0000",
                "http_referer": "https://a.example/search?q=other",
                "uri": url.partition("?")[0],
                "args": url.partition("?")[2],
                "status": status,
                "request_time": 0.01,
            }
        ),
        None,
    ),
    "traefik": (
        as_json(
            lambda s, url, status: {
                "ClientAddr": "203.0.113.5:4000",
                "DownstreamStatus": status,
                "Duration": 1_700_000_000,
                "RequestMethod": "GET",
                "RequestPath": url,
                "StartLocal": s.iso,
                "StartUTC": s.iso,
                "msg": "",
            }
        ),
        None,
    ),
    "caddy": (
        as_json(
            lambda s, url, status: {
                "ts": s.at.timestamp(),
                "msg": "handled request",
                "request": {"uri": url, "headers": {"Referer": ["/?q=other"]}},
                "user_id": "",
                "status": status,
            }
        ),
        None,
    ),
    "table": (lambda s, url, status: f"{s.iso},{url},{status}", "time,url,status_code"),
}


@pytest.mark.parametrize("server", SERVERS)
def test_each_server_gives_the_searches_that_it_served(look, server):
    render, header = SERVERS[server]

    def requests(s):
        search = f"/search?q={s.escaped}"
        return [render(s, search, 200), render(s, search, 503), render(s, "/about", 200)]

    assert_as_made(found := look(lines(requests, header)))
    assert found["rejected_by_reason"].keys() == {"failed request", "not a search"}


def test_w3c_times_are_in_utc_wherever_the_server_stands(look):
    assert_as_made(look(lines(lambda s: iis(s, f"/?s={s.escaped}", 200)), "logs.timezone=Asia/Tokyo"))


def test_searches_are_found_far_into_a_json_log(look):
    render = SERVERS["caddy"][0]
    others = lines(lambda s: render(s, f"/item/{s.n}", 200), of=searches(5000, gap=1))
    assert_as_made(look(others + lines(lambda s: render(s, f"/?s={s.escaped}", 200))))


@pytest.mark.parametrize(
    "other",
    [
        lambda s: f"/avatar/{s.n:032x}?s=96&d=mm",
        lambda s: f"/photo.php?id={s.n}&s=200",
        lambda s: f"/matomo.php?search={s.escaped}&s={s.n}",
        lambda s: f"/api/hit?s={('home', 'cart', 'help')[s.n % 3]}",
        lambda s: f"/forum/topic.php?s={s.n * 7919**9:032x}",
        lambda s: f"/suggest?s={s.query[:3]}",
        lambda s: f"/autocomplete?term={s.query[:3]}",
        lambda s: f"/products?k={s.n}",
        lambda s: f"/?q=node/{s.n}",
    ],
)
def test_a_parameter_on_a_path_that_is_no_search_is_passed_over(look, other):
    found = look(lines(lambda s: [access(s, "/?s={}"), access(s, other(s)), access(s, other(s))]))
    assert_as_made(found)
    assert found["rejected_by_reason"] == {"not a search": 120}


def test_numbers_are_queries_on_a_search_page_and_any_path_can_be_chosen(look):
    for path in ("/search", "/api/articles"):
        assert look(lines(lambda s, path=path: access(s, f"{path}?q={s.n % 9}")))["distinct_queries"] == 9
    log = lines(lambda s: [access(s, "/?s={}"), access(s, f"/track?s={s.n % 3}")])
    assert "those for /track" in look(log)["notes"][0]
    assert look(log, "logs.where.path=/track")["distinct_queries"] == 3


@pytest.mark.parametrize(
    ("urls", "keys"),
    [
        (["/?s=a", "/?s=a&paged=1", "/?s=a&paged=2", "/page/2/?s=a", "/page/3/?s=a"], 3),
        (["/search?q=a", "/search?q=a&p=2", "/search?q=a&pg=3", "/search?q=a&pageNumber=2"], 3),
        (["/search?q=a", "/search?q=a&page=0", "/search?q=a&page=1"], 2),
        (["/index.php?page=search&q=a", "/index.php?page=help&q=a"], 2),
        (["/search?q=a&utm_source=x&_=1", "/search?q=a", "/search?q=a&category=4", "/search?q=a&f[c]=x"], 3),
        (
            [
                "https://a.example/search?q=a",
                "https://A.example:443/search?q=a",
                "http://b.example/search?q=a",
            ],
            2,
        ),
        (["/solr/a/select?q=a&fq=x&fq=y", "/solr/a/select?fq=y&q=a&fq=x&start=0", "/solr/a/select?fq=x"], 2),
    ],
)
def test_the_key_has_what_changes_the_results(look, urls, keys):
    found = look(lines(lambda s: access(s, urls[s.n % len(urls)])))
    assert (found["searches"], found["distinct_queries"]) == (60, keys)


def test_a_virtual_host_needs_no_port_and_a_client_with_one_is_no_host(look):
    assert_as_made(look(lines(lambda s: access(s).replace(" - -", f":4{s.n} - -"))))
    assert look(lines(lambda s: f"{'ab'[s.n % 2]}.example {access(s, '/?s=a')}"))["distinct_queries"] == 2


def test_a_setting_may_name_a_parameter_for_any_role():
    log = lines(lambda s: access(s, "/?q={}&user=anna&n=3"))
    rows = rows_in(io.BytesIO(log.encode()), "logs.columns.user=user", "logs.columns.page=n")
    assert {(row["user"], row["page"]) for row in rows} == {("anna", 3)}


@pytest.mark.parametrize(
    "url",
    [
        lambda s: f"/de/suche/{s.escaped}/",
        lambda s: f"/search/results/{quote(s.query, safe='')}",
        lambda s: f"/search/{s.escaped}/page/1",
        lambda s: f"/browse?Ntt={s.escaped}",
        lambda s: f"/shop?tx_solr%5Bq%5D={s.escaped}",
        lambda s: f"/results.aspx?was={s.escaped}&lang=",
        lambda s: f"/search?s={('new', 'old')[len(s.query) % 2]}&query={s.escaped}",
    ],
)
def test_a_query_is_found_in_the_path_or_under_an_unusual_name(look, url):
    others = ["/search/help.css", "/item?id=4", "/?utm_term=spring+sale"]
    assert_as_made(look(lines(lambda s: [access(s, url(s)), access(s, others[s.n % 3])])))


@pytest.mark.parametrize(("url", "place"), [("/list?was={}", "was"), ("/go/{}", "'/go/*'")])
def test_otherwise_the_likeliest_place_and_its_setting_are_named(look, url, place):
    log = lines(lambda s: [access(s, url), access(s, f"/item?id={s.n}")])
    with pytest.raises(InputError, match="The likeliest place is") as refusal:
        look(log)
    assert str(refusal.value).endswith(f"--set logs.columns.query={place}.")
    assert_as_made(look(log, "logs.columns.query=" + place.strip("'")))


@pytest.mark.parametrize(
    ("encoding", "queries", "overrides"),
    [
        ("cp1252", QUERIES, []),
        ("cp1251", ["купить телефон", "погода в москве", "расписание поездов", "новости сегодня"] * 2, []),
        ("cp1250", ["żółta łódź", "część"] * 4, ["logs.encoding=cp1250"]),
    ],
)
def test_escapes_in_a_legacy_encoding_give_the_keys_of_utf_8(encoding, queries, overrides):
    made = searches(queries=queries)
    log = lines(
        lambda s: access(s, f"/?s={quote_plus(s.query, encoding=encoding if s.n % 3 else 'utf-8')}"), of=made
    )
    assert [row["typed_query"] for row in rows_in(io.BytesIO(log.encode()), *overrides)] == [
        s.query for s in made
    ]
    if overrides:
        with pytest.raises(InputError, match=r"escapes in URLs are not UTF-8.*Set logs\.encoding"):
            rows_in(io.BytesIO(log.encode()))


def test_a_request_that_haproxy_cut_short_is_counted(look):
    found = look(lines(lambda s: [whole := haproxy(s, f"/?s={s.escaped}", 200), whole.partition(" HTTP")[0]]))
    assert_as_made(found)
    assert found["rejected_by_reason"]["cut short when logged"] == 60
