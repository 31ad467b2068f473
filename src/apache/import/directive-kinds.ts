const listed = (names: string): RegExp =>
  new RegExp(`^(?:${names.trim().split(/\s+/).join('|')})$`.replaceAll('*', '\\w*'), 'i');

/** Directives that tune Apache's own processes, logs and listings, or set what casgate handles by itself. */
export const NOT_NEEDED = listed(`
  AcceptFilter AddAlt* AddDescription AddIcon* AsyncRequestWorkerFactor AuthName AuthzSendForbiddenOnFailure
  AuthBasicProvider AuthBasicAuthoritative AuthUserFile AuthDigest* AuthLDAP* LDAP* AuthnCache*
  BufferedLogs CoreDumpDirectory CustomLog GlobalLog TransferLog ErrorLog* LogFormat LogLevel LogIO* ScriptLog*
  DefaultIcon DefaultRuntimeDir DefaultType EnableMMAP EnableSendfile ExtendedStatus FileETag GracefulShutdownTimeout
  Group User HeaderName ReadmeName HostnameLookups Index* KeepAlive* ListenBacklog ListenCoresBucketsRatio Max* MinSpare* Start* Thread* Mutex
  NameVirtualHost PidFile ScoreBoardFile Scriptsock SendBufferSize ReceiveBufferSize RequestReadTimeout
  ServerAdmin ServerLimit ServerSignature ServerTokens Timeout TypesConfig MIMEMagicFile UseCanonical* RLimit*
  Protocols ProtocolsHonorOrder H2* HttpProtocolOptions ProxyStatus ProxyVia ProxyRequests ProxyAddHeaders
  ProxyIOBufferSize ProxyReceiveBufferSize ProxyBadHeader ProxyPassReverse DAVLockDB Deflate* Brotli* BrowserMatch*
  SSLRandomSeed SSLSession* SSLPassPhraseDialog SSLCipherSuite SSLProtocol SSLHonorCipherOrder SSLCompression SSLOptions
  SSLCryptoDevice SSLUseStapling SSLStapling* SSLOpenSSLConfCmd SSLProxyEngine SSLStrictSNIVHostCheck SSLVerifyDepth
  CASCookiePath CASCookieEntropy CASCacheCleanInterval CASDebug CASScope CASCookie CASSecureCookie CASGatewayCookie
  CASCookieHttpOnly CASCookieSecure CASValidateDepth CASValidateServer CASAllowWildcardCert CASAuthoritative
  CASProxyValidateURL CASScrubRequestHeaders CASSSOEnabled
`);

/** Directives that change the response, and refuse nobody. */
export const LEFT_OUT = listed(`
  AcceptPathInfo AddCharset AddDefaultCharset AddEncoding AddLanguage AddInputFilter AddOutputFilterByType
  AllowEncodedSlashes Cache* CGIPassAuth CGIVar CASCookieDomain CASGatewayCookieDomain CASCookieSameSite
  DefaultLanguage DirectorySlash DirectoryCheckHandler DirectoryIndexRedirect ErrorDocument Expires* Filter*
  ForceLanguagePriority LanguagePriority Header LimitInternalRecursion LimitRequest* LimitXMLRequestBody MultiviewsMatch
  PassEnv SetEnv SetEnvIf* UnsetEnv Remove* php_* PHPIniDir ProxyErrorOverride ProxyHTML* ProxyPassReverseCookie* ProxySet
  ProxyFCGI* RewriteBase RewriteMap SetInputFilter Substitute* SSLCACertificate* SSLCARevocation* SSLProxy*
  SSLCertificateChainFile SuexecUserGroup WSGIDaemonProcess WSGIProcessGroup WSGIApplicationGroup WSGIPassAuthorization
  WSGIPython* WSGISocketPrefix MD* AliasPreservePath CheckSpelling CheckCaseOnly CheckBasenameMatch
`);

/** Directives that are read for the host as a whole, and not line by line. */
export const HOST_LEVEL = listed(`
  AccessFileName Alias AliasMatch BalancerMember CASAttribute* CASAuthNHeader CASCertificatePath CASIdleTimeout
  CASLoginURL CASPreserveTicket CASRootProxiedAs CASTimeout CASValidateSAML CASValidateURL CASVersion DocumentRoot
  JkMount Listen ProxyPass ProxyPassMatch ProxyTimeout Redirect* RemoteIP* RequestHeader RewriteCond RewriteEngine
  RewriteOptions RewriteRule ScriptAlias ScriptAliasMatch ServerAlias ServerName SSLCertificateFile
  SSLCertificateKeyFile SSLEngine ServerPath UserDir VirtualDocumentRoot* VirtualScriptAlias* WSGIScriptAlias
  WSGIScriptAliasMatch
`);

/** Directives that pass URLs to code or tables that may respond with any file, so `--ignore` cannot make them safe. */
export const MAPS_URLS = listed(`
  <?LuaHookPreTranslate* <?LuaHookTranslateName <?LuaHookMapToStorage <?LuaQuickHandler PerlTransHandler
  PerlMapToStorageHandler <Perl PythonTransHandler JkMountFile JkAutoAlias LDAPUserDir VhostLDAPEnabled
  ProxyExpressEnable SCGIMount SVNPath SVNParentPath ChrootDir
`);
