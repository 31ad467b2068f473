# Copy this to casgate.yaml, edit it, and run: casgate check --online
# Only cas.url and one site are required. docs/configuration.md has every key.
# Paths are relative to this file, and ${NAME} reads the environment.

# Plain http, for a proxy on this machine that ends TLS.
listen: 127.0.0.1:8080
# Whose X-Forwarded-For is believed. Remove it if visitors connect to casgate itself.
trusted_proxies: [127.0.0.1]
# If that proxy names the visitor in another header than X-Forwarded-For:
# client_address_header: X-Real-IP

# To end TLS here instead:
# listen:
#   - { address: 80, redirect_to_https: true }
#   - { address: 443, tls: { cert: fullchain.pem, key: privkey.pem } }

# Sessions and keys. Several machines share a Redis instead.
data_dir: data
# store: redis://127.0.0.1:6379

# log: { access_format: combined }
# metrics: { listen: 127.0.0.1:9100 }

# From here to "sites", each key is a default that a site may set for itself.
cas:
  url: https://cas.example.edu/cas
  protocol: 3.0 # or 1.0, 2.0, saml1.1
  # ca_file: campus-ca.pem

session: { idle: 1h, max: 8h } # add same_site: none if another site frames this one

# compress: true
# response_headers: { X-Frame-Options: DENY }
# request_headers: { X-Mail: "{user}@example.edu" }

groups:
  attributes: [memberOf] # the released attributes whose values are groups
  members:
    editors: [alice, bob]

# Beside X-Remote-User, -Groups, -Email and -Name. Written as header: attribute.
headers:
  X-Department: departmentNumber

sites:
  - url: https://wiki.example.edu # the address that visitors use
    upstream: http://127.0.0.1:3000 # nobody but casgate may reach this
    # htaccess: /var/www/wiki # also enforce the app's .htaccess files
    # redirects: [{ from: /old, to: /new, status: 301 }]
    # mounts:
    #   /manual: { root: /var/www/manual } # a folder that casgate serves

    # The first match decides. With no match, the visitor must be signed in.
    rules:
      - { path: /admin/**, allow: { groups: [admins], users: [carol] }, renew: 15m }
      - { path: /**, methods: [PUT, DELETE], allow: { groups: [editors] } }
      - { path: [/public/**, /robots.txt], allow: anyone }
      - { path: /news/**, allow: optional } # signed in if CAS knows them, never asked

  # The admin page, on a host name of its own.
  # - url: https://gate.example.edu
  #   admin: { allow: { groups: [web-ops] } }
