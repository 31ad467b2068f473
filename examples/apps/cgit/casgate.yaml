cas:
  url: https://cas.example.edu/cas
sites:
  - url: https://git.example.edu
    cgi: unix:/run/fcgiwrap.socket
    directives: |
      Alias /cgit-css/ /usr/share/cgit/
      ScriptAlias /public/ /usr/lib/cgit/cgit.cgi/
      ScriptAlias /staff/ /usr/lib/cgit/cgit.cgi/

      # cgit also takes a repository's name from the query, so each path may know only its own repositories.
      <Location /public/>
        SetEnv AUDIENCE public
      </Location>
      <Location /staff/>
        SetEnv AUDIENCE staff
      </Location>

      <DirectoryMatch ^/usr/(lib|share)/cgit/>
        Require all granted
      </DirectoryMatch>
    token_login: { redirect_urls: ['http://127.0.0.1:*/done'] } # for git clone
    rules:
      - { path: /cgit-css/**, allow: anyone }
      - { path: /public/**, allow: anyone }
      - { path: /staff/**, allow: { groups: [editors] } }
      - { path: /**, allow: nobody }
