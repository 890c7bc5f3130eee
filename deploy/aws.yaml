AWSTemplateFormatVersion: "2010-09-09"
Description: >-
  What Tidewarp needs to run on EC2: a bucket, roles for its workers and masters, a policy for those who start
  runs, and a security group that only they can reach.

Parameters:
  Vpc:
    Type: AWS::EC2::VPC::Id
    Description: The VPC for the workers. The default one will do.
  MasterCidr:
    Type: String
    Description: The addresses from which runs are started, such as 203.0.113.7/32.
    AllowedPattern: ^(\d{1,3}\.){3}\d{1,3}/(1[6-9]|2\d|3[0-2])$
    ConstraintDescription: must be an IPv4 range no wider than /16

Resources:
  Bucket:
    Type: AWS::S3::Bucket
    Properties:
      PublicAccessBlockConfiguration:
        BlockPublicAcls: true
        BlockPublicPolicy: true
        IgnorePublicAcls: true
        RestrictPublicBuckets: true
      LifecycleConfiguration:
        Rules:
          - Id: credentials-and-logs-of-dead-runs
            Status: Enabled
            Prefix: tidewarp-staging/runs/
            ExpirationInDays: 30

  BucketPolicy:
    Type: AWS::S3::BucketPolicy
    Properties:
      Bucket: { Ref: Bucket }
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Sid: OnlyOverTls
            Effect: Deny
            Principal: "*"
            Action: s3:*
            Resource: [{ Fn::Sub: "${Bucket.Arn}" }, { Fn::Sub: "${Bucket.Arn}/*" }]
            Condition: { Bool: { aws:SecureTransport: "false" } }

  WorkerGroup:
    Type: AWS::EC2::SecurityGroup
    Properties:
      GroupName: tidewarp-worker
      GroupDescription: Tidewarp workers
      VpcId: { Ref: Vpc }
      SecurityGroupIngress:
        - Description: Orders from the master
          IpProtocol: tcp
          FromPort: 7000
          ToPort: 7000
          CidrIp: { Ref: MasterCidr }
      # IAM's names hold for all regions, so the profiles have none of their own. Tidewarp finds them here.
      Tags:
        - { Key: "tidewarp:worker-profile", Value: { Ref: WorkerProfile } }
        - { Key: "tidewarp:master-profile", Value: { Ref: MasterProfile } }

  WorkersReachEachOther:
    Type: AWS::EC2::SecurityGroupIngress
    Properties:
      Description: Orders from a detached master, and events and shards on a port that each worker picks
      GroupId: { Ref: WorkerGroup }
      SourceSecurityGroupId: { Ref: WorkerGroup }
      IpProtocol: tcp
      FromPort: 1024
      ToPort: 65535

  WorkerRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Principal: { Service: ec2.amazonaws.com }
            Action: sts:AssumeRole
      Policies:
        - PolicyName: store
          PolicyDocument:
            Version: "2012-10-17"
            Statement:
              - Effect: Allow
                Action: s3:ListBucket
                Resource: { Fn::Sub: "${Bucket.Arn}" }
              - Effect: Allow
                Action: s3:GetObject
                Resource: { Fn::Sub: "${Bucket.Arn}/*" }
              - Sid: PacksAndLogsButNoManifests
                Effect: Allow
                Action: s3:PutObject
                Resource:
                  - Fn::Sub: "${Bucket.Arn}/*.pack"
                  - Fn::Sub: "${Bucket.Arn}/*/runs/*.log"

  WorkerProfile:
    Type: AWS::IAM::InstanceProfile
    Properties:
      Roles: [{ Ref: WorkerRole }]

  MasterRole:
    Type: AWS::IAM::Role
    Properties:
      AssumeRolePolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Principal: { Service: ec2.amazonaws.com }
            Action: sts:AssumeRole

  MasterProfile:
    Type: AWS::IAM::InstanceProfile
    Properties:
      Roles: [{ Ref: MasterRole }]

  # That of a detached master. It stands apart from its role, because it names the group, which names the profile.
  MasterRolePolicy:
    Type: AWS::IAM::Policy
    Properties:
      PolicyName: master
      Roles: [{ Ref: MasterRole }]
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: s3:ListBucket
            Resource: { Fn::Sub: "${Bucket.Arn}" }
          - Effect: Allow
            Action: [s3:GetObject, s3:PutObject, s3:DeleteObject]
            Resource: { Fn::Sub: "${Bucket.Arn}/*" }
          - Sid: TheseTakeNoResource
            Effect: Allow
            Action:
              - autoscaling:DescribeAutoScalingGroups
              - ec2:DescribeImages
              - ec2:DescribeInstances
              - ec2:DescribeInstanceTypes
              - ec2:DescribeSecurityGroups
              - ec2:DescribeSpotPriceHistory
              - ec2:DescribeSubnets
            Resource: "*"
          - Sid: WhatALaunchUses
            Effect: Allow
            Action: ec2:RunInstances
            Resource:
              - Fn::Sub: "arn:${AWS::Partition}:ec2:${AWS::Region}::image/*"
              - Fn::Sub: "arn:${AWS::Partition}:ec2:${AWS::Region}:${AWS::AccountId}:subnet/*"
              - Fn::Sub: "arn:${AWS::Partition}:ec2:${AWS::Region}:${AWS::AccountId}:security-group/${WorkerGroup}"
          - Sid: WhatALaunchMakesIsTagged
            Effect: Allow
            Action: ec2:RunInstances
            Resource:
              - Fn::Sub: "arn:${AWS::Partition}:ec2:${AWS::Region}:${AWS::AccountId}:instance/*"
              - Fn::Sub: "arn:${AWS::Partition}:ec2:${AWS::Region}:${AWS::AccountId}:volume/*"
              - Fn::Sub: "arn:${AWS::Partition}:ec2:${AWS::Region}:${AWS::AccountId}:network-interface/*"
              - Fn::Sub: "arn:${AWS::Partition}:ec2:${AWS::Region}:${AWS::AccountId}:spot-instances-request/*"
            Condition: { StringLike: { "aws:RequestTag/tidewarp:run": "tidewarp-job-*" } }
          - Sid: TagsOnlyAtLaunch
            Effect: Allow
            Action: ec2:CreateTags
            Resource: { Fn::Sub: "arn:${AWS::Partition}:ec2:${AWS::Region}:${AWS::AccountId}:*/*" }
            Condition: { StringLike: { ec2:CreateAction: RunInstances } }
          - Sid: OnlyItsOwnInstances
            Effect: Allow
            Action: [ec2:TerminateInstances, ec2:GetConsoleOutput]
            Resource: { Fn::Sub: "arn:${AWS::Partition}:ec2:${AWS::Region}:${AWS::AccountId}:instance/*" }
            Condition: { StringLike: { "aws:ResourceTag/tidewarp:run": "tidewarp-job-*" } }
          - Effect: Allow
            Action: iam:PassRole
            Resource: { Fn::Sub: "${WorkerRole.Arn}" }
            Condition: { StringLike: { iam:PassedToService: ec2.amazonaws.com } }
          - Sid: OnlyAnAccountsFirstLaunchNeedsThis
            Effect: Allow
            Action: iam:CreateServiceLinkedRole
            Resource: { Fn::Sub: "arn:${AWS::Partition}:iam::${AWS::AccountId}:role/aws-service-role/*" }
            Condition: { StringLike: { iam:AWSServiceName: spot.amazonaws.com } }
          - Sid: OnlyTheTemplatesOfJobs
            Effect: Allow
            Action: ec2:DeleteLaunchTemplate
            Resource: { Fn::Sub: "arn:${AWS::Partition}:ec2:${AWS::Region}:${AWS::AccountId}:launch-template/*" }
            Condition: { StringLike: { "aws:ResourceTag/tidewarp:run": "tidewarp-job-*" } }
          - Sid: OnlyTheGroupsOfJobs
            Effect: Allow
            Action: autoscaling:DeleteAutoScalingGroup
            Resource: { Fn::Sub: "arn:${AWS::Partition}:autoscaling:${AWS::Region}:${AWS::AccountId}:autoScalingGroup:*:autoScalingGroupName/tidewarp-job-*" }

  MasterPolicy:
    Type: AWS::IAM::ManagedPolicy
    Properties:
      Description: Lets a user or role start Tidewarp runs
      PolicyDocument:
        Version: "2012-10-17"
        Statement:
          - Effect: Allow
            Action: s3:ListBucket
            Resource: { Fn::Sub: "${Bucket.Arn}" }
          - Effect: Allow
            Action: [s3:GetObject, s3:PutObject, s3:DeleteObject]
            Resource: { Fn::Sub: "${Bucket.Arn}/*" }
          - Sid: TheseTakeNoResource
            Effect: Allow
            Action:
              - autoscaling:DescribeAutoScalingGroups
              - autoscaling:DescribeScalingActivities
              - ec2:DescribeImages
              - ec2:DescribeInstances
              - ec2:DescribeInstanceTypes
              - ec2:DescribeLaunchTemplates
              - ec2:DescribeLaunchTemplateVersions
              - ec2:DescribeSecurityGroups
              - ec2:DescribeSpotPriceHistory
              - ec2:DescribeSubnets
            Resource: "*"
          - Sid: WhatALaunchUses
            Effect: Allow
            Action: ec2:RunInstances
            Resource:
              - Fn::Sub: "arn:${AWS::Partition}:ec2:${AWS::Region}::image/*"
              - Fn::Sub: "arn:${AWS::Partition}:ec2:${AWS::Region}:${AWS::AccountId}:subnet/*"
              - Fn::Sub: "arn:${AWS::Partition}:ec2:${AWS::Region}:${AWS::AccountId}:security-group/${WorkerGroup}"
          - Sid: WhatALaunchMakesIsTagged
            Effect: Allow
            Action: ec2:RunInstances
            Resource:
              - Fn::Sub: "arn:${AWS::Partition}:ec2:${AWS::Region}:${AWS::AccountId}:instance/*"
              - Fn::Sub: "arn:${AWS::Partition}:ec2:${AWS::Region}:${AWS::AccountId}:volume/*"
              - Fn::Sub: "arn:${AWS::Partition}:ec2:${AWS::Region}:${AWS::AccountId}:network-interface/*"
              - Fn::Sub: "arn:${AWS::Partition}:ec2:${AWS::Region}:${AWS::AccountId}:spot-instances-request/*"
            Condition: { StringLike: { "aws:RequestTag/tidewarp:run": "tidewarp-*" } }
          - Sid: TagsOnlyAtLaunch
            Effect: Allow
            Action: ec2:CreateTags
            Resource: { Fn::Sub: "arn:${AWS::Partition}:ec2:${AWS::Region}:${AWS::AccountId}:*/*" }
            Condition: { StringLike: { ec2:CreateAction: [RunInstances, CreateLaunchTemplate] } }
          - Sid: OnlyItsOwnInstances
            Effect: Allow
            Action: [ec2:TerminateInstances, ec2:GetConsoleOutput]
            Resource: { Fn::Sub: "arn:${AWS::Partition}:ec2:${AWS::Region}:${AWS::AccountId}:instance/*" }
            Condition: { StringLike: { "aws:ResourceTag/tidewarp:run": "tidewarp-*" } }
          - Effect: Allow
            Action: iam:PassRole
            Resource: [{ Fn::Sub: "${WorkerRole.Arn}" }, { Fn::Sub: "${MasterRole.Arn}" }]
            Condition: { StringLike: { iam:PassedToService: ec2.amazonaws.com } }
          - Sid: OnlyAnAccountsFirstLaunchNeedsThis
            Effect: Allow
            Action: iam:CreateServiceLinkedRole
            Resource: { Fn::Sub: "arn:${AWS::Partition}:iam::${AWS::AccountId}:role/aws-service-role/*" }
            Condition: { StringLike: { iam:AWSServiceName: [spot.amazonaws.com, autoscaling.amazonaws.com] } }
          - Sid: ATemplateIsTagged
            Effect: Allow
            Action: ec2:CreateLaunchTemplate
            Resource: { Fn::Sub: "arn:${AWS::Partition}:ec2:${AWS::Region}:${AWS::AccountId}:launch-template/*" }
            Condition: { StringLike: { "aws:RequestTag/tidewarp:run": "tidewarp-job-*" } }
          - Sid: OnlyTheTemplatesOfJobs
            Effect: Allow
            Action: [ec2:RunInstances, ec2:DeleteLaunchTemplate]
            Resource: { Fn::Sub: "arn:${AWS::Partition}:ec2:${AWS::Region}:${AWS::AccountId}:launch-template/*" }
            Condition: { StringLike: { "aws:ResourceTag/tidewarp:run": "tidewarp-job-*" } }
          - Sid: OnlyTheGroupsOfJobs
            Effect: Allow
            Action:
              - autoscaling:CreateAutoScalingGroup
              - autoscaling:CreateOrUpdateTags
              - autoscaling:DeleteAutoScalingGroup
              - autoscaling:PutScheduledUpdateGroupAction
            Resource: { Fn::Sub: "arn:${AWS::Partition}:autoscaling:${AWS::Region}:${AWS::AccountId}:autoScalingGroup:*:autoScalingGroupName/tidewarp-job-*" }

Outputs:
  Store:
    Description: Where to keep scenarios and runs
    Value: { Fn::Sub: "s3://${Bucket}" }
  MasterPolicy:
    Description: The policy to attach to those who start runs
    Value: { Ref: MasterPolicy }
