// What the importer knows of directives by name. Any other line is copied, if the engine can read it.
const listed = (names: string): RegExp =>
  new RegExp(`^(?:${names.trim().split(/\s+/).join('|')})$`.replaceAll('*', '\\w*'), 'i');

/** Dropped with no note: they tune Apache's processes, logs and listings, or set what casgate does by itself. */
export const NOT_NEEDED = listed(`
  AcceptFilter AddAlt* AddDescription AddIcon* AsyncRequestWorkerFactor AuthnCache* <Auth[nz]ProviderAlias
  AuthDigest* BalancerGrowth BalancerPersist Brotli* BufferedLogs BufferSize CacheRoot CacheDir* CacheDefault*
  CacheIgnore* CacheMax* CacheMin* CacheLock* CacheHeader CacheDetailHeader CacheQuickHandler CacheSocache* CacheDisable
  CacheLastModifiedFactor CacheStore* CGIDScriptTimeout CGIScriptTimeout ContentDigest CoreDumpDirectory CustomLog
  DAVLockDB DAVMinTimeout DefaultIcon DefaultLanguage DefaultRuntimeDir DefaultType Deflate* DumpIO* EnableMMAP
  EnableSendfile EnableExceptionHook ErrorLog* ExtendedStatus FileETag FlushMax* ForensicLog
  GlobalLog GracefulShutdownTimeout Group H2* HostnameLookups HttpProtocolOptions IndexHeadInsert IndexOptions
  IndexOrderDefault IndexStyleSheet JkLog* JkShm* JkWorkersFile JkWorkerProperty JkOptions JkRequestLogFormat
  JkWatchdogInterval JkExtractSSL Jk*Indicator JkUnMount KeepAlive* LDAP*Cache* LDAPConnection*
  LDAPRetr* LDAPTimeout LDAPLibraryDebug LDAPReferral* LimitInternalRecursion LimitRequestField* LimitRequestLine
  LimitXMLRequestBody ListenBacklog ListenCoresBucketsRatio LoadFile LoadModule LockFile LogFormat LogIO* LogLevel
  LogMessage LuaCodeCache LuaPackage* LuaRoot LuaScope MaxClients MaxConnectionsPerChild MaxKeepAliveRequests MaxMemFree
  MaxRange* MaxRequest* MaxSpare* MIMEMagicFile MinSpare* MultiviewsMatch Mutex NameVirtualHost PidFile Protocol
  Protocols* Proxy100Continue ProxyBadHeader ProxyReceiveBufferSize ProxyStatus
  ProxyFtp* ProxyHC* ProxyWebsocket* ReceiveBufferSize RequestReadTimeout RewriteLog* RewriteLock RLimit*
  ScoreBoardFile ScriptLog* ScriptSock SeeRequestTail SendBufferSize ServerLimit ServerSignature ServerTokens
  StartServers StartThreads Thread* TransferLog TypesConfig UseCanonical* User
  Fcgid*Timeout Fcgid*Interval FcgidMax* FcgidMin* FcgidIPCDir FcgidProcess* FcgidOutputBufferSize FcgidFixPathinfo
  WSGIApplicationGroup WSGIChunkedRequest WSGIDaemonProcess WSGIImportScript WSGILazyInitialization WSGIProcessGroup
  WSGIPython* WSGIRestrict* WSGIScriptReloading WSGISocket* WSGICallableObject
  PassengerRoot PassengerDefault* PassengerMax* PassengerMin* PassengerPool* PassengerLog* PassengerInstanceRegistryDir
  SSLCipherSuite SSLCompression SSLCryptoDevice SSLFIPS SSLHonorCipherOrder SSLInsecureRenegotiation SSLMutex
  SSLOpenSSLConfCmd SSLOptions SSLPassPhraseDialog SSLProtocol SSLRandomSeed SSLRenegBufferSize SSLSession* SSLStapling*
  SSLStrictSNIVHostCheck SSLUseStapling SSLVerifyDepth SSLCACertificate* SSLCADNRequest* SSLCARevocation* SSLOCSP*
  SSLProxyProtocol SSLProxyCipherSuite SSLProxyVerifyDepth
  ExtFilterDefine ExtFilterOptions FastCgiConfig FastCgiIpcDir FastCgiWrapper FcgidWrapper FCGIWrapper PerlOptions
  PerlSendHeader PerlSetEnv PerlSetVar PerlSwitches PythonDebug PythonInterpreter PythonOption PythonPath suPHP_* uWSGI*
  CASAllowWildcardCert CASAuthoritative CASCacheCleanInterval CASCookie CASCookieDomain CASCookieEntropy
  CASCookieHttpOnly CASCookiePath CASCookieSecure CASDebug CASGatewayCookie* CASProxyValidateURL CASScope
  CASScrubRequestHeaders CASSecureCookie CASSSOEnabled CASValidateDepth CASValidateServer
`);

/** They become YAML keys. */
export const SETTINGS = listed(`
  AuthLDAP* CASAttribute* CASCertificatePath CASCookieSameSite CASIdleTimeout CASLoginURL CASPreserveTicket
  CASRootProxiedAs CASTimeout CASValidateSAML CASValidateURL CASVersion LDAPTrusted* LDAPVerifyServerCert Listen
  RemoteIP* ServerAlias ServerName SSLCertificate*File SSLEngine Timeout
`);

/** They decide who gets in, so `--ignore` does not pass over them, and an Apache behind casgate never gets them. */
export const ACCESS = listed(`
  Allow AllowMethods Auth* <Auth* CAS* Deny <Limit <LimitExcept Order <?Require* Satisfy SSLRequire* SSLUserName
`);

/** They choose the file or the app for a URL, so `--ignore` does not pass over them either. */
export const MAPS_URLS = listed(`
  AccessFileName AllowOverride* (Script|WSGIScript)?Alias(Match)? BalancerMember DirectoryIndex DocumentRoot <Directory*
  <Else* FallbackResource <Files* <If <Location* Options <Proxy(Match)? ProxyPass(Match)? Redirect* Rewrite* UserDir
`);

/** They may respond with any file, which an Apache behind casgate would send without casgate having authorised it. */
export const MAPS_TO_UNKNOWN_FILES = listed(`
  <?LuaHookPreTranslate* <?LuaHookTranslateName <?LuaHookMapToStorage <?LuaQuickHandler PerlTransHandler
  PerlMapToStorageHandler <Perl PythonTransHandler JkAutoAlias LDAPUserDir VhostLDAPEnabled ProxyExpressEnable
  Action Script SVNPath SVNParentPath ChrootDir ServerPath VirtualDocumentRoot* VirtualScriptAlias*
`);

/** They make Apache itself produce the response, and decide no access. */
export const RUNS_IN_APACHE = listed(`
  Dav DavDepthInfinity FastCgi*Server JkMount* LuaMapHandler Passenger* PerlHandler PerlModule PerlPostConfigRequire
  PerlRequire PerlResponseHandler PythonHandler Rack* Rails* SCGIMount
`);

/** They refuse nobody. One that the engine cannot read is left out with a note. */
export const CHANGES_RESPONSE = listed(`
  AddCharset AddDefaultCharset AddEncoding AddInputFilter CacheEnable CASLogout* CASTicketsURL Charset*
  CookieTracking CookieName CookieExpires CookieDomain CookieStyle DOS* ErrorDocument Expires*
  FcgidInitialEnv FcgidPassHeader Filter* Header IndexIgnore* JkEnvVar MD* <MDomain* ModPagespeed* PassEnv PHPIniDir
  php_value php_admin_value ProxyAddHeaders ProxyErrorOverride ProxyFCGI* ProxyHTML* ProxyPassInterpolateEnv
  ProxyPassReverse* ProxyRemote* ProxyRequests ProxyTimeout NoProxy ServerAdmin SetInputFilter SSI* SSLProxyMachine*
  Substitute* SuexecUserGroup AssignUserID xml2* XSendFile*
`);

/** The engine accepts these in .htaccess files, and does nothing with them. */
export const HAS_NO_EFFECT = listed(`
  AddInputFilter CGIVar Filter* HeaderName ModPagespeed PassEnv ReadmeName SetInputFilter
`);

/** With `Off` or `None` they ask for nothing. */
export const SWITCHES = listed(`
  CookieTracking ProxyHTMLEnable ProxyPassInterpolateEnv ProxyRequests SecRuleEngine SSLVerifyClient
  XSendFile
`);

/** Settings for scripts and files, which an Apache behind casgate goes on applying by itself. */
export const STAYS_IN_APACHE = listed(`
  (Add|Set)InputFilter CGIVar CheckSpelling CheckCaseOnly Fcgid* Filter* HeaderName JkEnvVar PassEnv php* ProxyFCGI* ReadmeName SSI*
  Substitute* SuexecUserGroup XSendFile*
`);
