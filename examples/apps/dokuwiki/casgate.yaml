cas:
  url: https://cas.example.edu/cas
sites:
  - url: https://wiki.example.edu
    php: unix:/run/php/php-fpm.sock
    directives: |
      DocumentRoot /usr/share/dokuwiki
      DirectoryIndex index.php
      <Directory /usr/share/dokuwiki>
        Options FollowSymLinks
        AllowOverride All
        Require all granted
      </Directory>
    htaccess_options:
      readable: [/etc/dokuwiki, /var/lib/dokuwiki/lib] # where Debian's links lead
    rules:
      - { path: /install.php/**, allow: nobody }
