"""What becomes of a request's and a response's head on the way through."""

import pytest

from support import over

OK = "HTTP/1.1 200 OK\r\n"
EMPTY = "Content-Length: 0\r\n\r\n"


def test_targets_are_forwarded_byte_for_byte(site):
    client = site.connect()
    for target in ["//a%2fb;c/../d?x=%20", "/%", "/?", "/a//b/./", "/a?b?c=[1]&d={|}^`\"",
                   "/caf\xc3\xa9?\xff", "/" + "a" * 30_000]:
        assert site.forward("GET", target, client=client).start == f"GET {target} HTTP/1.1"
    assert site.forward("OPTIONS", "*", client=client).target == "*"


def test_any_method_is_forwarded_with_its_body(site):
    client = site.connect()
    for method in ["GET", "DELETE", "PATCH", "PROPFIND", "M-SEARCH", "QUERY", "get"]:
        request = site.forward(method, body=b"content", client=client)
        assert (request.method, request.body) == (method, b"content")


def test_no_body_is_invented_for_a_request(site):
    request = site.forward("GET")
    assert "Content-Length" not in request and "Transfer-Encoding" not in request
    assert site.forward("POST", body=b"")["Content-Length"] == "0"


def test_fields_keep_their_order_and_bytes(site):
    fields = [("set-cookie", "b=1; Expires=Wed, 21 Oct 2099 07:28:00 GMT"),
              ("x-a", "caf\xc3\xa9\xff"), ("set-cookie", "a=2"), ("x-empty", ""),
              ("x_under", "a\tb  c"), ("x-a", "again")]
    call, wire, request = site.send(fields=fields)
    assert request.fields[1:len(fields) + 1] == fields
    wire.respond(fields=fields)
    assert call.response().fields[:len(fields)] == fields


@over("http1")
def test_names_and_reasons_keep_their_case(site):
    call, wire, request = site.send(fields={"SOAPAction": "x"})
    assert ("SOAPAction", "x") in request.fields
    wire.send("HTTP/1.1 299 Fine, Thanks\r\nETag: x\r\n" + EMPTY)
    response = call.response()
    assert (response.start, response.fields[0]) == ("HTTP/1.1 299 Fine, Thanks", ("ETag", "x"))


def test_a_30_kb_cookie_goes_both_ways(site):
    cookie = "big=" + "0123456789" * 3000
    call, wire, request = site.send(fields={"Cookie": cookie})
    assert request["Cookie"] == cookie
    wire.respond(fields={"Set-Cookie": cookie})
    assert call.response()["Set-Cookie"] == cookie


def test_the_hop_is_described(site):
    request = site.forward(host="Example.com:8080", fields={"Via": "1.1 earlier"})
    assert request["Host"] == request["X-Forwarded-Host"] == "Example.com:8080"
    assert request["X-Forwarded-For"] == "127.0.0.1"
    assert request["X-Forwarded-Proto"] == ("https" if site.secure else "http")
    assert request.all("Via") == ["1.1 earlier", "2 limpet" if site.http2 else "1.1 limpet"]


def test_a_client_cannot_pass_for_limpet(site):
    forged = ["Limpet-Mirror", "limpet_previous_owner", "X_Forwarded_For", "Content_Length",
              "Transfer_Encoding", "Forwarded", "X-Forwarded-Port"]
    request = site.forward(fields={name: "1" for name in forged})
    assert [name for name in forged if name in request] == []


@over("http1", "tls")
def test_hop_by_hop_fields_of_a_request_are_removed(site):
    fields = [("X-Before", "1"), ("Connection", "x-before, keep-alive"), ("Keep-Alive", "300"),
              ("Connection", " ,X-AFTER"), ("X-After", "1"), ("TE", "gzip"), ("Upgrade", "foo"),
              ("Proxy-Connection", "close"), ("Proxy-Authorization", "Basic eDp5")]
    client = site.connect()
    for _ in range(2):
        request = site.forward(fields=[*fields, ("X-Kept", "1")], client=client)
        assert [name for name, _ in fields if name in request] == []
        assert request["X-Kept"] == "1"


def test_hop_by_hop_fields_of_a_response_are_removed(site):
    response = site.relay(OK + "Connection: X-Private, close, Content-Length\r\nX-Private: 1\r\n"
                          "Keep-Alive: timeout=5\r\nUpgrade: h2,h2c\r\nContent-Length: 2\r\n\r\nhi")
    assert [name.lower() for name, _ in response.fields] == ["date", "content-length"]
    assert response.body == b"hi"


@over("http1")
def test_connection_cannot_remove_what_frames_or_routes(site):
    named = "Host, Content-Length, X-Forwarded-For, X-Forwarded-Proto, X-Forwarded-Host, Via"
    request = site.forward("POST", fields={"Connection": named}, body=b"GET /x HTTP/1.1\r\n\r\n")
    assert all(name in request for name in named.split(", "))
    assert request.body == b"GET /x HTTP/1.1\r\n\r\n"
    assert site.forward_bytes("POST / HTTP/1.1\r\nHost: a\r\nConnection: Transfer-Encoding\r\n"
                              "Transfer-Encoding: chunked\r\n\r\n1\r\nx\r\n0\r\n\r\n").body == b"x"


def test_a_date_is_added_only_where_there_is_none(site):
    assert site.relay(OK + EMPTY)["Date"].endswith(" GMT")
    assert site.relay(OK + "Date: yesterday\r\n" + EMPTY)["Date"] == "yesterday"


def test_bodiless_answers_end_at_the_blank_line(site):
    client = site.connect()
    chunked = "Transfer-Encoding: chunked\r\n"
    for method, status, framing, length in [
            ("HEAD", 200, "Content-Length: 5000000000\r\n", "5000000000"),
            ("HEAD", 200, chunked, None), ("HEAD", 404, "", None),
            ("HEAD", 200, "Content-Length: 7\r\n" + chunked, None),
            ("GET", 204, "", None), ("GET", 204, "Content-Length: 7\r\n", None),
            ("GET", 204, chunked, None), ("GET", 204, chunked + "Content-Length: 0\r\n", None),
            ("GET", 304, "", None), ("GET", 304, chunked, None)]:
        response = site.relay(f"HTTP/1.1 {status} X\r\n{framing}\r\n", method, client=client)
        assert (response.status, response["Content-Length"]) == (status, length)
        assert "Transfer-Encoding" not in response and "Connection" not in response
    assert site.relay(OK + "Content-Length: 4\r\n\r\nnext", client=client).body == b"next"


@over("http1")
def test_a_304_keeps_the_length_of_what_it_stands_for(site):
    client = site.connect()
    for _ in range(2):
        response = site.relay("HTTP/1.1 304 X\r\nContent-Length: 7\r\n\r\n", client=client)
        assert (response.status, response["Content-Length"]) == (304, "7")


def test_bytes_after_an_answer_never_reach_the_next_request(site):
    client = site.connect()
    forged = OK + "Content-Length: 6\r\n\r\nforged"
    for method, answer in [("GET", OK + EMPTY), ("HEAD", OK + "Content-Length: 44\r\n\r\n"),
                           ("GET", "HTTP/1.1 204 X\r\n\r\n")]:
        call, wire, _ = site.send(method, client=client)
        wire.send(answer + forged)
        assert call.response().body == b""
        assert wire.is_closed()
    assert site.relay(OK + "Content-Length: 4\r\n\r\nreal", client=client).body == b"real"


def test_sloppy_answers_are_mended(site):
    client = site.connect()
    for head in ["HTTP/1.1 200\r\nX-A: b c\r\n", "HTTP/1.1 200 \r\nX-A:b c \r\n",
                 "HTTP/1.0 200 OK\nX-A: b c\n", OK + "X-A: b\r\n\tc\r\n", OK + "X-A : b c\r\n",
                 "\r\n" + OK + "X-A: b c\r\n", OK + "X-A: b c\r\nContent-Length: 2\r\n",
                 "HTTP/1.1 200 Tr\xe8s bien\r\nX-A: b c\r\n"]:
        response = site.relay(head + "Content-Length: 2\r\n\r\nhi", client=client)
        assert (response.status, response["X-A"], response.body) == (200, "b c", b"hi"), head
        assert response["Content-Length"] == "2"


def test_an_answer_that_ends_with_its_connection_keeps_the_clients_open(site):
    client = site.connect()
    for head in ["HTTP/1.0 200 OK\r\n\r\n", OK + "\r\n", OK + "Connection: close\r\n\r\n"]:
        for body in ["", "all of it"]:
            assert site.relay(head + body, close=True, client=client).text == body


def test_errors_from_a_backend_are_relayed_as_they_are(site):
    client = site.connect()
    for status in [301, 404, 500, 502, 503, 503, 503, 503, 599, 999]:
        response = site.relay(f"HTTP/1.1 {status} X\r\nContent-Length: 3\r\n\r\nown", client=client)
        assert (response.status, response.body) == (status, b"own")
    assert len(site.backend.wires) == 1


def test_interim_answers_are_relayed_at_once(site):
    call, wire, _ = site.send()
    for status in [103, 103, 102, 199]:
        wire.send(f"HTTP/1.1 {status} X\r\nLink: </{status}.css>\r\n\r\n")
        head = call.next_head()
        assert (head.status, head["Link"]) == (status, f"</{status}.css>")
    wire.send("HTTP/1.1 100 Continue\r\n\r\n" + OK + EMPTY)
    response = call.response()
    assert ([head.status for head in response.interim], response.status) == ([100], 200)
    assert "Link" not in response


def test_expect_continue_is_the_backends_to_answer(site):
    call, wire, request = site.begin("PUT", fields={"Expect": "100-Continue"}, length=4)
    assert request["Expect"] == "100-Continue"
    wire.send("HTTP/1.1 100 Continue\r\n\r\n")
    assert call.next_head().status == 100
    call.send(b"body")
    call.end()
    assert wire.read_body(request).body == b"body"
    wire.respond(201)
    assert call.response().status == 201


def test_a_client_need_not_wait_for_continue(site):
    assert site.forward("PUT", fields={"Expect": "100-continue"}, body=b"body").body == b"body"


@pytest.mark.parametrize("status", [200, 417])
def test_a_body_that_was_never_sent_spoils_no_later_request(site, status):
    call, wire, _ = site.begin("PUT", fields={"Expect": "100-continue"}, length=4)
    wire.respond(status)
    response = call.response()
    assert (response.status, response.interim) == (status, [])
    assert site.http2 or response["Connection"] == "close"
    assert wire.is_closed()


def test_trailers_stay_trailers(site):
    call, wire, request = site.begin("POST", fields={"Trailer": "X-Sum"}, length="unknown")
    call.send(b"up")
    call.end([("x-sum", "1"), ("x-forwarded-for", "192.0.2.1"), ("x-sum", "2")])
    wire.read_body(request)
    assert (request.body, request.trailers) == (b"up", [("x-sum", "1"), ("x-sum", "2")])
    assert request["Trailer"] == "X-Sum" and "X-Sum" not in request

    wire.send(OK + "Transfer-Encoding: chunked\r\n\r\n4\r\ndown\r\n0\r\n"
              "x-sum: 3\r\nContent-Length: 9\r\nConnection: close\r\n\r\n")
    response = call.response()
    assert (response.body, response.trailers) == (b"down", [("x-sum", "3")])
    assert "X-Sum" not in response


def test_trailers_may_follow_an_empty_body(site):
    response = site.relay(OK + "Transfer-Encoding: chunked\r\n\r\n0\r\nx-sum: 0\r\n\r\n")
    assert (response.body, response.trailers) == (b"", [("x-sum", "0")])


def test_max_forwards_counts_down_for_options_and_trace(site):
    assert site.forward("OPTIONS", fields={"Max-Forwards": 3})["Max-Forwards"] == "2"
    assert site.forward("TRACE", fields={"Max-Forwards": 1})["Max-Forwards"] == "0"
    assert site.forward("GET", fields={"Max-Forwards": 0})["Max-Forwards"] == "0"
    assert site.connect().request("OPTIONS", "*", {"Max-Forwards": 0}).status == 200
    assert site.connect().request("TRACE", "/", {"Max-Forwards": 0}).status == 501


def test_a_connection_that_has_signed_in_is_not_shared(site):
    call, wire, _ = site.send(fields={"Authorization": "NTLM TlRMTVNTUAAD"})
    wire.respond()
    assert call.response().status == 200
    _, other, _ = site.send()
    assert other is not wire
