cas:
  url: https://cas.example.edu/cas
sites:
  - url: https://wiki.example.edu
    upstream: http://127.0.0.1:8081
    htaccess: /usr/share/dokuwiki
    htaccess_options:
      readable: [/etc/dokuwiki, /var/lib/dokuwiki/lib] # where Debian's links lead
    rules:
      - { path: /install.php/**, allow: nobody }
