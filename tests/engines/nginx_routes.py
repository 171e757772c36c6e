"""A site with every kind of location and redirect. Each location that passes a request on names itself."""

SITE = r"""
server_name shop.test;
index index.html index.php;
set $skip 0;
if ($args != "") { set $skip 1; }
rewrite ^/old/(\w+)$ /api/search?q=$1 last;
rewrite ^/bare$ /api/search? last;
location / { try_files $uri $uri/ /index.php$is_args$args; }
location /drupal { try_files $uri /index.php?$query_string; }
location /dropped { try_files $uri /index.php; }
location /wiki { try_files $uri @rewrite; }
location @rewrite { rewrite ^/(.*)$ /index.php?title=$1; }
location /rails { try_files $uri/index.html $uri.html $uri @app; }
location /teapot { error_page 418 = @app; if ($arg_q) { return 418; } PASS(teapot) }
location /missing { error_page 404 = @app; }
location /classic { if (!-e $request_filename) { rewrite ^ /index.php last; } }
location /stay { PASS(stay) rewrite ^/stay/(.*) /$1.php break; }
location /branch { if ($request_method = GET) { PASS(branch) } }
location @app { PASS(app) }
location = /exact.php { PASS(exact) }
location ^~ /first/ { PASS(first) location ~ \.json$ { PASS(first-json) } }
location /api { PASS(api) location /api/v2 { PASS(v2) } location ~ \.xml$ { PASS(api-xml) } }
location /api/search/deep { PASS(deep) }
location ~* \.(?<kind>xml|json)$ { PASS(data) location ~ ^/feed { PASS(feed) } }
location ~ \.php/ {
    fastcgi_split_path_info ^(.+?\.php)(/.*)$;
    if (!-f $document_root$fastcgi_script_name) { return 404; }
    PASS(info)
}
location ~ \.php$ { try_files $uri =404; PASS(php) }
"""
ROUTES = {
    "/?s=x": "php /index.php 1",
    "/search/tea/": "php /index.php 0",
    "/index.php?s=x": "php /index.php 1",
    "/drupal/search?keys=x": "php /index.php 1",
    "/dropped?q=x": "php /index.php 0",
    "/index.php/find?q=x": "info /index.php/find 1",
    "/wiki/Search": "php /index.php 0",
    "/classic?q=x": "php /index.php 1",
    "/rails/search?q=x": "app /rails/search 1",
    "/teapot?q=x": "app /teapot 1",
    "/teapot?s=x": "teapot /teapot 1",
    "/missing?q=x": "app /missing 1",
    "/stay/find": "stay /find.php 0",
    "/branch": "branch /branch 0",
    "/old/tea": "api /api/search 0",
    "/bare?q=x": "api /api/search 1",
    "/exact.php": "exact /exact.php 0",
    "/first/a.xml": "first /first/a.xml 0",
    "/first/a.json": "first-json /first/a.json 0",
    "/api/v2/a": "v2 /api/v2/a 0",
    "/api/v2/a.xml": "api-xml /api/v2/a.xml 0",
    "/api/a.JSON": "data /api/a.JSON 0",
    "/api/search/deep": "deep /api/search/deep 0",
    "/api/search/deep.xml": "data /api/search/deep.xml 0",
    "/feed.xml": "feed /feed.xml 0",
    "//api/%762": "v2 /api/v2 0",
}
"""For each URL: the location that takes it, and $uri and $skip there."""
