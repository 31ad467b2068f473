<?php
$conf['useacl'] = 1;
$conf['authtype'] = 'authcasgate';
$conf['superuser'] = '@admins';
$conf['userewrite'] = 1;
